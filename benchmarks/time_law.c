/* Reads states from standard input. Prints the ns that timing nothing takes, then for each state
 * the law's input and its best time in ns. */
#define _POSIX_C_SOURCE 199309L
#include <stdio.h>
#include <time.h>

#include "eddpc.h"

enum { MOST_STATES = 100000, PASSES = 50 };

static eddpc_real states[MOST_STATES][EDDPC_PARAMETERS], inputs[MOST_STATES][EDDPC_INPUTS];
static long best[MOST_STATES];

static long now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000L + time.tv_nsec;
}

int main(void)
{
    size_t count = fread(states, sizeof states[0], MOST_STATES, stdin);
    /* Each pass visits every state once, so the branch predictor cannot learn one path. */
    for (int pass = 0; pass < PASSES; ++pass) {
        for (size_t i = 0; i < count; ++i) {
            long start = now();
            int region = eddpc_law(states[i], inputs[i]);
            long taken = now() - start;
            if (region < 0) {
                return 1;
            }
            if (pass == 0 || taken < best[i]) {
                best[i] = taken;
            }
        }
    }
    long idle = 1000000;
    for (int pass = 0; pass < PASSES; ++pass) {
        long start = now();
        long taken = now() - start;
        idle = taken < idle ? taken : idle;
    }
    printf("%ld\n", idle);
    for (size_t i = 0; i < count; ++i) {
        printf("%.9g %ld\n", (double)inputs[i][0], best[i]);
    }
    return 0;
}
