/* shmrw-replay: plays an order of arrival with real processes, and shows who got in when. */
#include "../common/message.h"
#include "controller.h"
#include "flood.h"
#include "picture.h"

#include <getopt.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

const char tool_name[] = "shmrw-replay";

static const char help[] =
    "Usage: shmrw-replay [--algorithm A] [--batches] [--svg FILE] [--sysv] ORDER\n"
    "       shmrw-replay [--algorithm A] [--sysv] --flood readers|writers\n"
    "\n"
    "Play an order of arrival, such as WRRWRRWR, with one real process for each\n"
    "reader (R) and writer (W), and draw who waited and who held the lock.\n"
    "\n"
    "  --algorithm A  fair: shmrw (the default), turnstile, counters\n"
    "                 unfair: readers-first, writers-first\n"
    "  --batches      print only the batches, such as W1 | R2 R3 | W4\n"
    "  --svg FILE     also write the picture to FILE\n"
    "  --flood SIDE   keep readers or writers coming for 3 seconds, and report the\n"
    "                 other side's waits under A, or else under every algorithm\n"
    "  --sysv         use System V segments, not POSIX ones\n"
    "  -h, --help     print this help\n"
    "  -V, --version  print the version\n"
    "\n"
    "The exit status is 1 if exclusion was broken. See shmrw-replay(1).\n";

/* The first is the default. */
static const struct algorithm *const algorithms[ALGORITHMS] = {
    &library, &turnstile, &counters, &readers_first, &writers_first,
};

struct options {
    const struct algorithm *algorithm;
    const char *svg;
    const char *flood;
    bool batches;
    bool sysv;
};

static const struct algorithm *find_algorithm(const char *name)
{
    for (unsigned i = 0; i < ALGORITHMS; i++)
        if (strcmp(name, algorithms[i]->name) == 0)
            return algorithms[i];
    exit(complain(STATUS_USAGE, NULL,
                  "there is no algorithm '%s'; choose shmrw, turnstile, counters, readers-first or "
                  "writers-first",
                  name));
}

static struct options read_options(int argc, char **argv)
{
    enum { ALGORITHM = 256, BATCHES, SVG, FLOOD, SYSV };
    static const struct option known[] = {
        {"algorithm", required_argument, NULL, ALGORITHM},
        {"batches", no_argument, NULL, BATCHES},
        {"svg", required_argument, NULL, SVG},
        {"flood", required_argument, NULL, FLOOD},
        {"sysv", no_argument, NULL, SYSV},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},
        {0},
    };
    struct options options = {0};
    for (int option = 0; (option = getopt_long(argc, argv, ":hV", known, NULL)) != -1;) {
        switch (option) {
        case ALGORITHM:
            options.algorithm = find_algorithm(optarg);
            break;
        case BATCHES:
            options.batches = true;
            break;
        case SVG:
            options.svg = optarg;
            break;
        case FLOOD:
            options.flood = optarg;
            break;
        case SYSV:
            options.sysv = true;
            break;
        case 'h':
            show_help(help);
        case 'V':
            show_version();
        default:
            option_error(option, argv);
        }
    }
    return options;
}

static void run_flood(const struct options *options, char *const *operands)
{
    const bool of_writers = strcmp(options->flood, "writers") == 0;
    if (!of_writers && strcmp(options->flood, "readers") != 0)
        usage_error("--flood takes readers or writers, not '%s'", options->flood);
    if (*operands || options->batches || options->svg)
        usage_error("--flood takes no ORDER, --batches or --svg");
    if (options->algorithm)
        flood(&options->algorithm, 1, of_writers, options->sysv);
    else
        flood(algorithms, ALGORITHMS, of_writers, options->sysv);
}

static int run_order(const struct options *options, char *const *operands)
{
    struct record record = {.algorithm = options->algorithm ? options->algorithm : algorithms[0]};
    for (; *operands; operands++)
        order_append(&record, *operands);
    if (record.count == 0)
        usage_error("ORDER is missing; give readers and writers, such as WRRW");

    controller_open(options->sysv);
    play(&record);
    controller_close();

    /* The file first: a reader of the timeline, such as head, may not stay to its end. */
    const int status = options->svg ? write_svg(&record, options->svg) : 0;
    if (options->batches)
        print_batches(&record, UINT_MAX);
    else
        print_timeline(&record);
    return status;
}

int main(int argc, char **argv)
{
    const struct options options = read_options(argc, argv);
    int status = 0;
    if (options.flood)
        run_flood(&options, argv + optind);
    else
        status = run_order(&options, argv + optind);
    status = finish_output(status);
    const int violation = workers_report_violation();
    return violation ? violation : status;
}
