/* The constants that several parts share. Each part has its own beside its code. Lengths are in arm
 * lengths, and angles in radians. */
#pragma once

/* Shares of the joints' acceleration and jerk limits. */
#define BRAKING 0.5     /* that a braking law counts on */
#define ROW_BRAKING 0.2 /* the same for a row: several bind at once, and they turn with the arm */

/* In dt: the guarantees cover ticks from the one length to the other. */
#define SHORTEST_TICK 0.1
#define LONGEST_TICK 3.0

#define FARTHEST 1e3       /* beside a larger distance, the joints' part is lost in round-off */
#define LARGEST_INPUT 1e12 /* a caller's larger number is clipped or refused */
#define ROUND_OFF 1e-10    /* a relative difference that counts as none */
#define NEGLIGIBLE 1e-16   /* keeps divisors from zero, and decays from slow subnormal numbers */

#define ROOT_TOLERANCE 1e-10 /* relative, of a search for a root */
enum { ROOT_STEPS = 50 };
