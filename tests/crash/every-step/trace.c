#include "trace.h"

#include "change_detection.h"
#include "stamp.h"

#include <errno.h>
#include <link.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/user.h>
#include <sys/wait.h>

#ifdef __x86_64__
#define REGISTER(name) offsetof(struct user, regs.name)
#else
#define REGISTER(name) SIZE_MAX
#endif

/* hlt. It faults and does not trap, so the program counter needs no winding back. */
#define BREAKPOINT        0xf4
#define BREAKPOINT_SIGNAL SIGSEGV

/* A copy of more bytes than this counts as one step. */
#define LONGEST_STEPPED_COPY 4096

/* What go_on returns at the end of the call, in place of a signal. */
#define CALL_ENDED 0

bool trace_is_possible(void)
{
    return REGISTER(rip) != SIZE_MAX;
}

static long request(const struct tracee *tracee, int what, uintptr_t address, uintptr_t data)
{
    errno = 0;
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): that is how ptrace takes numbers */
    const long result = ptrace(what, tracee->pid, (void *)address, (void *)data);
    OK(errno);
    return result;
}

static uintptr_t program_counter(const struct tracee *tracee)
{
    return (uintptr_t)request(tracee, PTRACE_PEEKUSER, REGISTER(rip), 0);
}

static int next_signal(const struct tracee *tracee)
{
    int status = 0;
    EQUAL(waitpid(tracee->pid, &status, __WALL), tracee->pid);
    if (!WIFSTOPPED(status))
        FAIL("the victim ended with wait status %#x", (unsigned)status);
    return WSTOPSIG(status);
}

void trace_await(const struct tracee *tracee)
{
    EQUAL(next_signal(tracee), SIGSTOP);
}

/* Resumes the victim, unblocks it if it asks for that, and returns what stopped it next. */
static int go_on(const struct tracee *tracee, int how)
{
    for (;;) {
        request(tracee, how, 0, 0);
        const int stop = next_signal(tracee);
        if (stop != SIGSTOP)
            return stop;
        if (tracee->control->halt == HALT_AFTER_CALL)
            return CALL_ENDED;
        tracee->unblock();
    }
}

static bool single_step(const struct tracee *tracee)
{
    const int stop = go_on(tracee, PTRACE_SINGLESTEP);
    CHECK(stop == SIGTRAP || stop == CALL_ENDED);
    return stop == SIGTRAP;
}

/* Signal masks change often, and nobody else can tell. */
static enum effect effect_of_step(const struct tracee *tracee)
{
    const long call = request(tracee, PTRACE_PEEKUSER, REGISTER(orig_rax), 0);
    if (call < 0 || call == SYS_rt_sigprocmask)
        return watch_sees_change() ? EFFECT_STORE : EFFECT_NONE;
    watch_mappings(tracee->pid);
    return EFFECT_SYSTEM_CALL;
}

static bool in_vdso(uintptr_t address)
{
    const uintptr_t start = getauxval(AT_SYSINFO_EHDR);
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): that is how getauxval gives an address */
    const ElfW(Ehdr) *image = (const void *)start;
    return image && address - start < image->e_shoff;
}

/* Code that is built with ASan calls these instead. In other builds their address is 0. */
__attribute__((weak)) void *asan_memcpy(void *, const void *, size_t) __asm__("__asan_memcpy");
__attribute__((weak)) void *asan_memmove(void *, const void *, size_t) __asm__("__asan_memmove");

static bool begins_long_copy(const struct tracee *tracee, uintptr_t address)
{
    if (address == (uintptr_t)memcpy || address == (uintptr_t)memmove ||
        address == (uintptr_t)asan_memcpy || address == (uintptr_t)asan_memmove)
        return request(tracee, PTRACE_PEEKUSER, REGISTER(rdx), 0) > LONGEST_STEPPED_COPY;
    return (address == (uintptr_t)stamp_write || address == (uintptr_t)stamp_read) &&
           request(tracee, PTRACE_PEEKUSER, REGISTER(rsi), 0) > LONGEST_STEPPED_COPY;
}

/*
 * Runs through long copies, snprintf and the vDSO at full speed. snprintf would be half of all
 * steps. The vDSO's clock retries after each tick of the kernel, so stepping might never end.
 */
static void skip_function(const struct tracee *tracee, uintptr_t address)
{
    if (address != (uintptr_t)snprintf && !in_vdso(address) && !begins_long_copy(tracee, address))
        return;
    const uintptr_t stack = (uintptr_t)request(tracee, PTRACE_PEEKUSER, REGISTER(rsp), 0);
    CHECK(trace_run_to(tracee, (uintptr_t)request(tracee, PTRACE_PEEKDATA, stack, 0), 1));
}

size_t trace_survey(const struct tracee *tracee, struct step *steps, size_t room)
{
    watch_mappings(tracee->pid);
    for (size_t count = 0; count < room; count++) {
        skip_function(tracee, program_counter(tracee));
        steps[count].address = program_counter(tracee);
        /* The last step was the system call by which it stopped itself. */
        if (!single_step(tracee))
            return count - 1;
        steps[count].effect = effect_of_step(tracee);
    }
    FAIL("the call takes more than %zu steps", room);
}

bool trace_run_to(const struct tracee *tracee, uintptr_t address, unsigned nth)
{
    const uintptr_t code = (uintptr_t)request(tracee, PTRACE_PEEKTEXT, address, 0);
    for (;;) {
        request(tracee, PTRACE_POKETEXT, address, (code & ~(uintptr_t)0xff) | BREAKPOINT);
        const int stop = go_on(tracee, PTRACE_CONT);
        request(tracee, PTRACE_POKETEXT, address, code);
        if (stop == CALL_ENDED)
            return false;
        EQUAL(stop, BREAKPOINT_SIGNAL);
        EQUAL(program_counter(tracee), address);
        if (--nth == 0)
            return true;
        if (!single_step(tracee))
            return false;
    }
}

void trace_release(const struct tracee *tracee)
{
    tracee->control->detached = true;
    request(tracee, PTRACE_DETACH, 0, 0);
}
