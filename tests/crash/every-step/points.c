#include "points.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

#define LOOP_ROUNDS 4

static Dl_info locate(uintptr_t address)
{
    Dl_info place = {.dli_fname = "?"};
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): the victim is a fork, with the same addresses */
    dladdr((void *)address, &place);
    return place;
}

/* dladdr is slow, and the next step is mostly in the same page. */
static bool in_library(uintptr_t address)
{
    static uintptr_t page;
    static bool answer;
    if (page != address / 4096)
        answer = strstr(locate(address).dli_fname, "/libshmrw.so") != NULL;
    page = address / 4096;
    return answer;
}

static unsigned which_execution(const struct step *steps, size_t index)
{
    unsigned nth = 0;
    for (size_t i = 0; i <= index; i++)
        nth += steps[i].address == steps[index].address;
    return nth;
}

void points_choose(struct points *points, const struct step *steps, size_t count,
                   bool every_instruction)
{
    points->steps = (unsigned)count;
    points->stores = points->system_calls = points->count = 0;
    points->every_instruction = every_instruction;
    for (size_t i = 1; i < count; i++) {
        const enum effect last = steps[i - 1].effect;
        points->stores += last == EFFECT_STORE;
        points->system_calls += last == EFFECT_SYSTEM_CALL;
        const bool near_store = last == EFFECT_STORE || steps[i].effect == EFFECT_STORE;
        const bool needed = near_store || last == EFFECT_SYSTEM_CALL;
        if (!needed && !(every_instruction && in_library(steps[i].address)))
            continue;
        const unsigned nth = which_execution(steps, i);
        if (!needed && nth > LOOP_ROUNDS)
            continue;
        CHECK(points->count < POINTS_MAX);
        const bool pause_only = !every_instruction && last == EFFECT_NONE;
        points->list[points->count++] =
            (struct point){steps[i].address, nth, points->stores > 0, near_store, pause_only};
    }
}

void point_print(const struct point *point)
{
    const Dl_info place = locate(point->address);
    printf("execution %u of %s %#jx", point->nth, place.dli_fname,
           (uintmax_t)(point->address - (uintptr_t)place.dli_fbase));
}
