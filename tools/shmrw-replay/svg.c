/* The picture as SVG. All its text is the tool's own, so none needs escaping. */
#include "picture.h"

#include "../common/message.h"

#include <errno.h>
#include <string.h>

/* A long record gets more columns, and narrower ones. */
#define USUAL_COLUMNS 68

/* In pixels. */
#define WIDE_COLUMN   10
#define NARROW_COLUMN 4
#define PADDING       20
#define BATCH_RIGHT   96
#define PLOT_LEFT     112
#define PLOT_TOP      92
#define LEGEND_TOP    42
#define LEGEND_PITCH  104
#define SWATCH        24
#define LEAST_WIDTH   480
#define ROW           20
#define BASELINE      14 /* of text, below the top of its row */

#define INK   "#1f2328"
#define FAINT "#656d76"
#define RULE  "#e4e7eb"

/* Thickness and lightness differ too, for print and for those who see no colour. */
static const struct {
    const char *word, *colour;
    unsigned thickness;
} looks[STATES] = {
    [WAITING] = {"waiting", "#9aa4af", 2},
    [READING] = {"reading", "#6cb6ea", 14},
    [WRITING] = {"writing", "#c2410c", 14},
};

struct canvas {
    FILE *file;
    struct scale scale;
    unsigned column_width;
    unsigned plot_bottom;
};

/* A failure shows in ferror at the end. */
#define EMIT(canvas, ...) ((void)fprintf((canvas)->file, __VA_ARGS__))

static unsigned x_of(const struct canvas *canvas, unsigned step)
{
    return PLOT_LEFT + scale_column(&canvas->scale, step) * canvas->column_width;
}

static void draw_bar(const struct canvas *canvas, enum state state, unsigned from, unsigned to,
                     unsigned top)
{
    const unsigned thickness = looks[state].thickness;
    if (to > from)
        EMIT(canvas, "<rect class='%s' x='%u' y='%u' width='%u' height='%u' fill='%s'/>\n",
             looks[state].word, from, top + (ROW - thickness) / 2, to - from, thickness,
             looks[state].colour);
}

static void draw_note(const struct canvas *canvas, unsigned x, unsigned top, const char *anchor,
                      const char *text)
{
    EMIT(canvas, "<text x='%u' y='%u' text-anchor='%s' fill='" FAINT "'>%s</text>\n", x,
         top + BASELINE, anchor, text);
}

static void draw_top(const struct canvas *canvas)
{
    const struct record *record = canvas->scale.record;
    EMIT(canvas, "<text x='%d' y='%d' font-size='15' font-weight='bold'>", PADDING,
         PADDING + BASELINE);
    print_heading(canvas->file, record);
    EMIT(canvas, "</text>\n");
    for (enum state state = WAITING; state < STATES; state++) {
        const unsigned x = PADDING + state * LEGEND_PITCH;
        draw_bar(canvas, state, x, x + SWATCH, LEGEND_TOP);
        draw_note(canvas, x + SWATCH + 6, LEGEND_TOP, "start", looks[state].word);
    }
    draw_note(canvas, BATCH_RIGHT, PLOT_TOP - ROW, "end", "batch");
    draw_note(canvas, PLOT_LEFT, PLOT_TOP - ROW, "start", "time &#8594;");
    for (unsigned hold = 1; hold <= record->holds; hold++)
        EMIT(canvas, "<path d='M%u %dV%u' stroke='" RULE "'/>\n",
             x_of(canvas, record->count + hold), PLOT_TOP, canvas->plot_bottom);
}

static void draw_row(const struct canvas *canvas, unsigned index)
{
    const struct row *row = &canvas->scale.record->rows[index];
    const unsigned top = PLOT_TOP + index * ROW;
    const unsigned entered = x_of(canvas, row->entered);
    char batch[LABEL_SIZE];
    (void)snprintf(batch, sizeof batch, "%u", row->batch);
    EMIT(canvas, "<g id='%s'>\n<text x='%d' y='%u'>%s</text>\n", row->label, PADDING,
         top + BASELINE, row->label);
    draw_note(canvas, BATCH_RIGHT, top, "end", batch);
    draw_bar(canvas, WAITING, x_of(canvas, index), entered, top);
    draw_bar(canvas, row->writes ? WRITING : READING, entered, x_of(canvas, row->left), top);
    EMIT(canvas, "</g>\n");
}

static void draw_picture(FILE *file, const struct record *record)
{
    const unsigned steps = record->count + record->holds;
    const bool is_long = steps > USUAL_COLUMNS;
    const struct canvas canvas = {
        .file = file,
        .scale = scale_to_fit(record, is_long ? record->count + 2 * record->holds : USUAL_COLUMNS),
        .column_width = is_long ? NARROW_COLUMN : WIDE_COLUMN,
        .plot_bottom = PLOT_TOP + record->count * ROW,
    };
    const unsigned right = x_of(&canvas, steps) + PADDING;
    const unsigned width = right > LEAST_WIDTH ? right : LEAST_WIDTH;
    const unsigned height = canvas.plot_bottom + ROW + ROW / 2 + PADDING;

    EMIT(&canvas,
         "<svg xmlns='http://www.w3.org/2000/svg' width='%u' height='%u' viewBox='0 0 %u %u'"
         " font-family='sans-serif' font-size='12' fill='" INK "'>\n<title>",
         width, height, width, height);
    print_heading(file, record);
    EMIT(&canvas, "</title>\n<rect width='%u' height='%u' fill='#fff'/>\n", width, height);
    draw_top(&canvas);
    for (unsigned i = 0; i < record->count; i++)
        draw_row(&canvas, i);
    EMIT(&canvas, "<text x='%d' y='%u'>", PADDING, canvas.plot_bottom + ROW / 2 + BASELINE);
    print_verdict(file, record);
    EMIT(&canvas, "</text>\n</svg>\n");
}

int write_svg(const struct record *record, const char *path)
{
    FILE *file = fopen(path, "w");
    if (file) {
        draw_picture(file, record);
        const bool failed = ferror(file);
        if (fclose(file) == 0 && !failed)
            return 0;
    }
    return complain(errno == EACCES ? STATUS_DENIED : STATUS_IO, path,
                    "cannot write the picture: %s; give --svg another file", strerror(errno));
}
