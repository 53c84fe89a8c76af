"""Position drives among obstacles, with features mixed, while single joints jam and come free.

`python tests/sweeps/jammed.py 1000` takes that many runs.
"""

import multiprocessing
import sys

import numpy as np
from mix import ONE_HAND, TWO_HANDS, Mix
from rig import Line, reversals, unit
from servos import Servos, limit_shares

import armqp

JAMS, JAMMED_FOR, SETTLING = 3, 6.0, 2.0
MOST = {"past a limit": 0, "touched": 0, "lasting excess lead": 0.002, "turns": 4}


def one_run(seed):
    mix = Mix(25, seed, (*ONE_HAND, *TWO_HANDS), rates=(30, 50, 100, 250))
    arm, rng, dt = mix.arm, mix.rng, mix.dt
    servos = Servos(mix.q, rng.uniform(0.01, 0.1), int(rng.integers(4)), noise=mix.joints.noise)
    moves = [unit(rng, mix.flat) * mix.size * rng.uniform(0.2, 0.6) for _ in arm.tips]
    lead = rng.uniform(0.02, 0.2)
    mix.options |= {"drive": "position", "servo_lag": servos.lag + servos.delay * dt}
    mix.options |= {"max_lead": lead, "link_radius": 0.02 * mix.size}
    obstacles = mix.obstacle_near(arm.fk(mix.q)[:3, 3] + 0.6 * moves[0], moves[0])
    mix.options["obstacles"] = obstacles
    tasks = [armqp.Task(tip, mix.axes, priority=k + 1) for k, tip in enumerate(arm.tips)]
    controller, line = mix.controller(tasks), Line(arm, mix.q, moves, 1.0, dt)
    controller.reset(q=mix.q)

    sent, lengths, leads, turns = [], [], [], []
    for jam in range(JAMS):
        servos.held, stops = rng.random(arm.n) < 0.3, rng.random() < 0.2
        for now in np.arange(0, JAMMED_FOR, dt):
            lengths.append(dt * (1 + mix.joints.jitter * rng.uniform(-1, 1)))
            q, aims = servos.read(), line.at(now * (jam != 1))
            command = (
                controller.stop(q, elapsed=lengths[-1])
                if stops and now > 0.5
                else controller.step(q, *aims, elapsed=lengths[-1], **mix.rows)
            )
            servos.send(command.q, lengths[-1])
            sent.append(command.q)
        ahead = (sent[-round((JAMMED_FOR - SETTLING) / dt) :] - servos.q) * servos.held
        leads.append(abs(ahead).min(axis=0).max())
        turns.append(reversals(ahead, 1 / len(ahead), 0.01))

    outside, *shares = limit_shares(arm, mix.q, np.array(sent), lengths)
    looked = sent[:: max(len(sent) // 150, 1)] * bool(obstacles)
    found = {
        "past a limit": outside > 0 or max(shares) > 1,
        "touched": any(mix.clearance(q, obstacles) < 0 for q in looked),
        "lasting excess lead": max(leads) - lead,
        "turns": max(turns),
    }
    return found, str(mix)


def faults(found):
    return [name for name, value in found.items() if value > MOST[name]]


if __name__ == "__main__":
    with multiprocessing.Pool() as pool:
        results = pool.map(one_run, range(int(sys.argv[1])), chunksize=4)
    for seed, (found, case) in enumerate(results):
        if failed := faults(found):
            print(seed, {name: found[name] for name in failed}, case)
    for name in results[0][0]:
        values = np.array([found[name] for found, _ in results])
        print(name, values.sum() if values.dtype == bool else f"worst {values.max():.3g}")
