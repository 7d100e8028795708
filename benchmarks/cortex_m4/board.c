/* Calls `start` once, then `step` for each row of INPUTS floats in the file "in". For each it
 * writes OUTPUTS floats and the timer's ticks to the file "out". The files are the host's, reached
 * by Arm's semihosting. */
#include <stddef.h>

void start(void);
void step(const float *in, float *out);
void on_reset(void);

#define REGISTER(address) (*(volatile unsigned *)(address))
#define FPU_ACCESS REGISTER(0xE000ED88)
#define TIMER_CONTROL REGISTER(0xE000E010)
#define TIMER_RELOAD REGISTER(0xE000E014)
#define TIMER REGISTER(0xE000E018) /* SysTick, which counts down */
#define TIMER_MASK 0xFFFFFFu

enum { OPEN = 1, WRITE = 5, READ = 6, EXIT = 0x18, READ_BINARY = 1, WRITE_BINARY = 5 };
enum { FINISHED = 0x20026, FAILED = 0x20023 };

static int ask_host(int request, const void *argument)
{
    register int r0 __asm__("r0") = request;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static int on_file(int request, size_t first, size_t second, size_t third)
{
    const size_t arguments[] = {first, second, third};
    return ask_host(request, arguments);
}

static void on_fault(void) { ask_host(EXIT, (void *)FAILED); }

__attribute__((noinline)) static void run(void)
{
    static float in[INPUTS], out[OUTPUTS + 1];
    const size_t source = (size_t)on_file(OPEN, (size_t) "in", READ_BINARY, 2);
    const size_t sink = (size_t)on_file(OPEN, (size_t) "out", WRITE_BINARY, 3);
    start();
    while (on_file(READ, source, (size_t)in, sizeof in) == 0) {
        const unsigned before = TIMER;
        step(in, out);
        out[OUTPUTS] = (float)((before - TIMER) & TIMER_MASK);
        on_file(WRITE, sink, (size_t)out, sizeof out);
    }
}

void on_reset(void)
{
    FPU_ACCESS |= 0xFu << 20;
    __asm__ volatile("dsb\n isb");
    TIMER_RELOAD = TIMER_MASK;
    TIMER = 0;
    TIMER_CONTROL = 5; /* on, at the processor's clock */
    run();
    ask_host(EXIT, (void *)FINISHED);
}

/* The top of the stack, then the handlers of reset, the non-maskable interrupt and a hard fault. */
__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))0x20400000, on_reset, on_fault, on_fault};
