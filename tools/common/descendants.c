#include "descendants.h"

#include "nesting.h"

#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

/* How long, and how often, a scan that has found none but is unsure is repeated. */
#define UNSURE_TIME  SECOND
#define UNSURE_PAUSE (2 * MILLISECOND)

struct scan {
    const struct descendants *descendants;
    bool with_daemons;
    struct proc_stat self;
    struct process_list found;
    bool failed; /* for want of memory */
    bool unsure; /* a process was between two programs, or has just gone and may have forked */
    /* Every process that is no older than this one. Listing those is slow, and seldom needed. */
    bool has_younger;
    struct process_list younger;
};

static const struct process_list *list_younger(struct scan *scan)
{
    if (!scan->has_younger)
        scan->failed |= !process_list_since(&scan->younger, scan->self.start);
    scan->has_younger = true;
    return &scan->younger;
}

static void consider(struct scan *scan, const struct proc_stat *process)
{
    const struct descendants *descendants = scan->descendants;
    const bool older = process->start && process->start < scan->self.start;
    const bool daemon =
        process->session != scan->self.session && process->session != descendants->command;
    if (process->ended || process->pid == scan->self.pid || older ||
        (daemon && !scan->with_daemons))
        return;
    if (!process_list_has(&descendants->elders, process) &&
        !process_list_has(&scan->found, process))
        scan->failed |= !process_list_add(&scan->found, process);
}

static void consider_children(struct scan *scan, struct proc_stat parent)
{
    struct process_list children = {0};
    if (process_list_children(&children, &parent)) {
        for (size_t i = 0; i < children.count; i++)
            consider(scan, &children.items[i]);
    } else if (parent.start) {
        const struct process_list *younger = list_younger(scan);
        for (size_t i = 0; i < younger->count; i++)
            if (younger->items[i].parent == parent.pid)
                consider(scan, &younger->items[i]);
    }
    process_list_free(&children);
}

/* One that has run a set-ID program since may be hidden now, and the other way round. */
static void consider_known(struct scan *scan, const struct process_list *known)
{
    for (size_t i = 0; i < known->count; i++) {
        const struct proc_stat *before = &known->items[i];
        struct proc_stat now;
        if (process_look_up(before->pid, &now) &&
            (now.start == before->start || !now.start || !before->start))
            consider(scan, &now);
    }
}

static void consider_heirs_of_token(struct scan *scan)
{
    const struct process_list *younger = list_younger(scan);
    for (size_t i = 0; i < younger->count; i++)
        if (nesting_inherited_by(younger->items[i].pid, scan->descendants->token, &scan->unsure))
            consider(scan, &younger->items[i]);
}

/* Returns whether it is unsure. */
static bool scan_once(struct descendants *descendants, bool with_daemons)
{
    struct scan scan = {.descendants = descendants, .with_daemons = with_daemons};
    if (!proc_stat_read(PROC_SELF, &scan.self))
        return false;
    struct proc_stat tool;
    consider_known(&scan, &descendants->found);
    if (getppid() == descendants->tool && proc_stat_read(scan.self.parent, &tool))
        consider_children(&scan, tool);
    else if (descendants->found.count == 0)
        consider_heirs_of_token(&scan);
    for (size_t i = 0; i < scan.found.count; i++)
        consider_children(&scan, scan.found.items[i]);
    process_list_free(&scan.younger);
    /* Without memory, the last result stands. */
    process_list_free(scan.failed ? &scan.found : &descendants->found);
    if (!scan.failed)
        descendants->found = scan.found;
    return scan.unsure;
}

bool descendants_scan(struct descendants *descendants, bool with_daemons)
{
    scan_once(descendants, with_daemons);
    /* One may have forked and exited during the scan, or be known only by its environment. */
    const int64_t deadline = clock_now() + UNSURE_TIME;
    while (descendants->found.count == 0 && scan_once(descendants, with_daemons) &&
           clock_now() < deadline)
        clock_pause(UNSURE_PAUSE);
    return descendants->found.count > 0;
}

void descendants_track(struct descendants *descendants, uint32_t token)
{
    /* A shell leaves it a child for `> >(tee log)`, which ends only when the supervisor has. */
    siginfo_t child;
    *descendants = (struct descendants){
        .tool = getpid(),
        .token = token,
        .has_elders = waitid(P_ALL, 0, &child, WEXITED | WNOHANG | WNOWAIT) == 0,
    };
    struct scan scan = {.descendants = descendants, .with_daemons = true};
    if (descendants->has_elders && proc_stat_read(PROC_SELF, &scan.self))
        consider_children(&scan, scan.self);
    process_list_free(&scan.younger);
    descendants->elders = scan.found;
    prctl(PR_SET_CHILD_SUBREAPER, 1);
}

void descendants_add_command(struct descendants *descendants)
{
    struct proc_stat command;
    if (proc_is_ours() && process_look_up(descendants->command, &command))
        process_list_add(&descendants->found, &command);
}

void descendants_free(struct descendants *descendants)
{
    process_list_free(&descendants->elders);
    process_list_free(&descendants->found);
}
