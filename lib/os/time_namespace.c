#include "os/time_namespace.h"

#include "os/clock.h"
#include "os/proc_files.h"
#include "os/process.h"

#include <string.h>

bool time_namespaces_absent(void)
{
    return !proc_namespace(PROC_SELF, "ns/time") && errno == ENOENT &&
           proc_namespace(PROC_SELF, "ns/pid");
}

/* The file, "monotonic SECONDS NANOSECONDS", is about the namespace of the process's children. */
static bool read_clock_offset(pid_t pid, int64_t *offset)
{
    static const char label[] = "monotonic";
    if (namespaces_differ(proc_namespace(pid, "ns/time"),
                          proc_namespace(pid, "ns/time_for_children")))
        return false;
    char text[128];
    proc_read(pid, "timens_offsets", text, sizeof text);
    char *rest = strstr(text, label);
    if (!rest)
        return false;
    *offset = strtoll(rest + strlen(label), &rest, 10) * SECOND;
    *offset += strtoll(rest, NULL, 10);
    return true;
}

bool time_namespace_lead(pid_t pid, int64_t *lead)
{
    const uint32_t space = proc_namespace(pid, "ns/time");
    int64_t theirs = 0;
    int64_t ours = 0;
    const bool known = (space && space == proc_namespace(PROC_SELF, "ns/time")) ||
                       (read_clock_offset(pid, &theirs) && read_clock_offset(PROC_SELF, &ours));
    *lead = known ? theirs - ours : 0;
    return known;
}
