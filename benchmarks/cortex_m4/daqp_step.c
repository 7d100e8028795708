/* One solve as DAQP's generated code does it: the factorised problem is constant, the limits are an
 * affine map of the state, and so is the move. problem.h holds the numbers. */
#include <stddef.h>

#include "api.h"
#include "problem.h"

/* Each axis has its own workspace, so that a warm start begins from its own last answer. */
static DAQPWorkspace workspaces[AXES];

void start(void)
{
    static DAQPProblem problems[AXES];
    static DAQPSettings settings;
    static c_float upper[AXES][MOST_LIMITS], lower[AXES][MOST_LIMITS];
    daqp_default_settings(&settings);
    settings.primal_tol = PRIMAL_TOLERANCE;
    for (int axis = 0; axis < AXES; ++axis) {
        const struct problem *p = axes[axis];
        for (int i = 0; i < p->limits; ++i) {
            upper[axis][i] = 1;
            lower[axis][i] = -DAQP_INF;
        }
        problems[axis] = (DAQPProblem){
            .n = p->unknowns, .m = p->limits, .A = (c_float *)p->M,
            .bupper = upper[axis], .blower = lower[axis]};
        workspaces[axis].settings = &settings;
        if (setup_daqp(&problems[axis], &workspaces[axis], NULL) < 0) {
            __builtin_trap();
        }
    }
}

static inline c_float affine(const c_float *row, const float *x)
{
    return row[4] + row[0] * x[0] + row[1] * x[1] + row[2] * x[2] + row[3] * x[3];
}

/* `in` holds whether to start warm, then a state for each axis. A state of NaN is skipped. */
void step(const float *in, float *out)
{
    const int warm_start = *in++ != 0;
    for (int axis = 0; axis < AXES; ++axis, in += 4) {
        const struct problem *p = axes[axis];
        DAQPWorkspace *work = &workspaces[axis];
        c_float move = affine(p->free_move, in);
        if (move == move) {
            for (int i = 0; i < p->limits; ++i) {
                work->dupper[i] = affine(p->D + 5 * i, in);
            }
            if (warm_start) {
                work->reuse_ind = 0;
            } else {
                daqp_deactivate_constraints(work);
                reset_daqp_workspace(work);
            }
            if (daqp_ldp(work) < 0) {
                move = DAQP_INF;
            }
            for (int i = 0; i < p->unknowns; ++i) {
                move += p->correction[i] * work->u[i];
            }
        }
        out[axis] = move;
    }
}
