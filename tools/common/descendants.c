#include "descendants.h"

#include "nesting.h"

#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

static struct process_list list_children(void)
{
    struct process_list list = {0};
    struct proc_stat self;
    if (!proc_stat_read(PROC_SELF, &self))
        return list;
    process_list_since(&list, self.start);
    size_t kept = 0;
    for (size_t i = 0; i < list.count; i++)
        if (list.items[i].parent == self.pid)
            list.items[kept++] = list.items[i];
    list.count = kept;
    return list;
}

void descendants_track(struct descendants *descendants, uint32_t token)
{
    *descendants = (struct descendants){.tool = getpid(), .token = token};
    /* A shell leaves it a child for `> >(tee log)`, which ends only when the supervisor has. */
    siginfo_t child;
    if (waitid(P_ALL, 0, &child, WEXITED | WNOHANG | WNOWAIT) == 0)
        descendants->unrelated = list_children();
    prctl(PR_SET_CHILD_SUBREAPER, 1);
}

bool descendants_has_child(const char *command, pid_t except)
{
    struct process_list children = list_children();
    bool found = false;
    for (size_t i = 0; i < children.count; i++)
        found |= children.items[i].pid != except && strcmp(children.items[i].command, command) == 0;
    process_list_free(&children);
    return found;
}

static bool has_parent_in(const struct process_list *list, const struct proc_stat *process)
{
    for (size_t i = 0; i < list->count; i++)
        if (list->items[i].pid == process->parent)
            return true;
    return false;
}

/* Moves into `found` all that descend from one in it. False if memory ran out. */
static bool add_offspring(struct process_list *found, const struct process_list *candidates)
{
    for (size_t before = 0; before != found->count;) {
        before = found->count;
        for (size_t i = 0; i < candidates->count; i++) {
            const struct proc_stat *process = &candidates->items[i];
            if (has_parent_in(found, process) && !process_list_has(found, process) &&
                !process_list_add(found, process))
                return false;
        }
    }
    return true;
}

/* Reading environments is slow, so that is done only when no process is known. */
static bool is_root(const struct descendants *descendants, const struct proc_stat *process,
                    pid_t tool)
{
    if (process->parent == tool)
        return !process_list_has(&descendants->unrelated, process);
    return descendants->found.count > 0 ? process_list_has(&descendants->found, process)
                                        : nesting_inherited_by(process->pid, descendants->token);
}

static void scan_once(struct descendants *descendants)
{
    struct proc_stat self;
    if (!proc_stat_read(PROC_SELF, &self))
        return;
    const pid_t tool = getppid() == descendants->tool ? self.parent : -1;
    struct process_list candidates = {0};
    struct process_list found = {0};
    bool whole = process_list_since(&candidates, self.start);
    for (size_t i = 0; whole && i < candidates.count; i++) {
        const struct proc_stat *process = &candidates.items[i];
        if (process->pid != self.pid && is_root(descendants, process, tool))
            whole = process_list_add(&found, process);
    }
    /* Without memory, the last result stands. */
    if (whole && add_offspring(&found, &candidates)) {
        process_list_free(&descendants->found);
        descendants->found = found;
    } else {
        process_list_free(&found);
    }
    process_list_free(&candidates);
}

bool descendants_scan(struct descendants *descendants)
{
    scan_once(descendants);
    /* One may have forked and exited during the scan, or be known only by its environment. */
    if (descendants->found.count == 0)
        scan_once(descendants);
    return descendants->found.count > 0;
}

void descendants_free(struct descendants *descendants)
{
    process_list_free(&descendants->unrelated);
    process_list_free(&descendants->found);
}
