const [view, play, slider, clock] = ["view", "play", "frame", "clock"].map((id) => document.getElementById(id));
const pen = view.getContext("2d");
const zoom = (scene.flat ? 1 : 0.8) * view.height / scene.span;
const duration = scene.times.at(-1);
// Long runs play faster, so that a round takes at most half a minute.
const rate = Math.max(1, duration / 30);
let azimuth = scene.flat ? 0 : -0.6, elevation = scene.flat ? Math.PI / 2 : 0.4;
let playing = true, time = 0, lastFrameAt = null;
slider.max = scene.times.length - 1;

function project(point) {
  const [x, y, z] = point.map((value, i) => value - scene.center[i]);
  const right = x * Math.cos(azimuth) - y * Math.sin(azimuth);
  const away = x * Math.sin(azimuth) + y * Math.cos(azimuth);
  const up = z * Math.cos(elevation) + away * Math.sin(elevation);
  return [view.width / 2 + zoom * right, view.height / 2 - zoom * up];
}

function line(points, color, width, dashes = []) {
  Object.assign(pen, { strokeStyle: color, lineWidth: width, lineJoin: "round", lineCap: "round" });
  pen.setLineDash(dashes);
  pen.beginPath();
  points.forEach((point) => pen.lineTo(...project(point)));
  pen.stroke();
}

function disc(point, radius, color) {
  pen.fillStyle = color;
  pen.beginPath();
  pen.arc(...project(point), radius, 0, 2 * Math.PI);
  pen.fill();
}

function capsule([a, b], radius, color) {
  // A stroke of no length is not drawn, so a ball gets a hair of one.
  line([a, b.map((value) => value + 1e-6 * scene.span)], color, 2 * zoom * radius);
}

function face(corners, color) {
  line([...corners, corners[0]], color + "99", 2);
  pen.fillStyle = color + "14";
  pen.fill();
}

function thing({ points, radius, velocity }, now, color) {
  const moved = (point) => point.map((value, i) => value + now * velocity[i]);
  if (radius === null) points.forEach((corners) => face(corners.map(moved), color));
  else capsule(points.map(moved), radius, color + "55");
}

function draw() {
  const frame = Number(slider.value), now = scene.times[frame], [x, y] = scene.center;
  pen.clearRect(0, 0, view.width, view.height);
  for (let i = -4, half = scene.span / 2; i <= 4; i++) {
    line([[x + i * half / 4, y - half, 0], [x + i * half / 4, y + half, 0]], "#e3e6eb", 2);
    line([[x - half, y + i * half / 4, 0], [x + half, y + i * half / 4, 0]], "#e3e6eb", 2);
  }
  scene.radii.forEach((radius, i) => capsule(scene.shapes[frame][i], radius, "#1f5fa826"));
  scene.chassis[frame].forEach((corners) => face(corners, "#1f5fa8"));
  for (const ends of scene.sights[frame]) {
    line(ends, "#7d3fb5", 2, [3, 6]);
    disc(ends[1], 7, "#7d3fb5");
  }
  scene.references.forEach((reference) => line(reference, "#1d2330", 2, [8, 8]));
  for (const trace of scene.traces)
    line(trace.slice(0, 1 + Math.round(frame / slider.max * (trace.length - 1))), "#d9822b", 5);
  for (const { [frame]: points } of scene.skeletons) {
    line(points, "#1f5fa8", 12);
    points.forEach((point) => disc(point, 9, "#123a68"));
    disc(points.at(-1), 9, "#d9822b");
  }
  scene.things.forEach((one) => thing(one, now, "#c0392b"));
  scene.carried[frame].forEach((one) => thing(one, now, "#2e8b57"));
  clock.value = now.toFixed(2) + " s";
}

function animate(stamp) {
  if (playing) {
    time = (time + rate * (stamp - (lastFrameAt ?? stamp)) / 1000) % (duration + 0.5 * rate);
    slider.value = Math.round(Math.min(time / duration, 1) * slider.max);
    draw();
  }
  lastFrameAt = stamp;
  requestAnimationFrame(animate);
}

function setPlaying(on) {
  playing = on;
  play.textContent = on ? "Pause" : "Play";
}

play.onclick = () => setPlaying(!playing);
slider.oninput = () => {
  setPlaying(false);
  time = scene.times[slider.value];
  draw();
};
view.onpointermove = (event) => {
  if (!event.buttons) return;
  azimuth += event.movementX / 150;
  elevation = Math.max(-1.57, Math.min(1.57, elevation + event.movementY / 150));
  draw();
};
setPlaying(!matchMedia("(prefers-reduced-motion: reduce)").matches);
draw();
requestAnimationFrame(animate);
