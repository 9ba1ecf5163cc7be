/* The picture in the terminal. Its shapes tell the states apart, and colour only adds to that. */
#include "picture.h"

#include <langinfo.h>
#include <locale.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define DEFAULT_WIDTH   80
#define NARROWEST_WIDTH 40
#define MARGIN          11 /* for the label and the batch */
#define LEGEND_WIDTH    31

static const struct {
    const char *word, *ascii, *unicode, *colour;
} looks[STATES] = {
    [WAITING] = {"waiting", ".", "\u00b7", "\033[2m"},
    [READING] = {"reading", "=", "\u2592", "\033[36m"},
    [WRITING] = {"writing", "#", "\u2588", "\033[33m"},
};

struct terminal {
    unsigned width;
    bool unicode;
    bool colour;
};

static bool wants_colour(void)
{
    const char *refusal = getenv("NO_COLOR");
    const char *type = getenv("TERM");
    return isatty(STDOUT_FILENO) && !(refusal && *refusal) && type && strcmp(type, "dumb") != 0;
}

static struct terminal find_terminal(void)
{
    struct terminal terminal = {.width = DEFAULT_WIDTH, .colour = wants_colour()};
    struct winsize size;
    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0)
        terminal.width = size.ws_col < NARROWEST_WIDTH ? NARROWEST_WIDTH : size.ws_col;
    terminal.unicode = setlocale(LC_CTYPE, "") && strcmp(nl_langinfo(CODESET), "UTF-8") == 0;
    return terminal;
}

static void draw(const struct terminal *terminal, enum state state, unsigned columns)
{
    if (columns == 0)
        return;
    printf("%s", terminal->colour ? looks[state].colour : "");
    while (columns-- > 0)
        printf("%s", terminal->unicode ? looks[state].unicode : looks[state].ascii);
    printf("%s", terminal->colour ? "\033[m" : "");
}

static void print_top(const struct terminal *terminal, const struct record *record)
{
    const char *gap = "    ";
    if (print_heading(stdout, record) + (int)strlen(gap) + LEGEND_WIDTH > (int)terminal->width)
        gap = "\n";
    for (enum state state = WAITING; state < STATES; state++) {
        printf("%s", state == WAITING ? gap : "  ");
        draw(terminal, state, 1);
        printf(" %s", looks[state].word);
    }
    printf("\n\n%*s  time ->\n", MARGIN - 2, "batch");
}

static void print_row(const struct terminal *terminal, const struct scale *scale, unsigned index)
{
    const struct row *row = &scale->record->rows[index];
    const unsigned arrived = scale_column(scale, index);
    const unsigned entered = scale_column(scale, row->entered);
    const unsigned left = scale_column(scale, row->left);
    printf("%-4s%*u  %*s", row->label, MARGIN - 6, row->batch, (int)arrived, "");
    draw(terminal, WAITING, entered - arrived);
    draw(terminal, row->writes ? WRITING : READING, left > entered ? left - entered : 1);
    putchar('\n');
}

void print_timeline(const struct record *record)
{
    const struct terminal terminal = find_terminal();
    const struct scale scale = scale_to_fit(record, terminal.width - MARGIN - 1);
    print_top(&terminal, record);
    for (unsigned i = 0; i < record->count; i++)
        print_row(&terminal, &scale, i);
    if (scale.holds < record->holds)
        printf("\nBatches share columns here; --svg draws them apart.\n");
    putchar('\n');
    print_batches(record, terminal.width);
    print_verdict(stdout, record);
    putchar('\n');
}
