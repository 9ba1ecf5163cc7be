#include "opening.h"

#include <pthread.h>

/*
 * Idle slots are kept, since claiming one takes system calls. But a burst of waiters must not leave
 * other processes without: after it, an opening keeps a few, and a small share of the lock's.
 */
#define SPARES_MAX      4
#define SLOTS_PER_SPARE 64

struct list openings;
unsigned long fork_count;

/* It only writes to memory, since a thread without the GIL may fork on the way to an exec. */
static void count_fork(void)
{
    fork_count++;
}

struct opening *opening_new(struct core *core, shmrw_t *handle, int flags)
{
    struct opening *self = PyObject_New(struct opening, core->opening_type);
    if (!self) {
        shmrw_close(handle);
        return NULL;
    }
    *self = (struct opening){self->head, core, handle, flags, .facts = shmrw_facts_of(handle)};
    list_append(&openings, &self->link, self);
    return self;
}

struct opening *opening_of(struct named *named)
{
    if (!named->opening && named->is_copy && !named->closed) {
        PyObject *result = PyObject_CallMethod(&named->head, "_reopen", NULL);
        if (!result)
            return NULL;
        Py_DECREF(result);
    }
    if (!named->opening)
        raise_error(named->core, EBADF, named->name);
    return named->opening;
}

struct places *opening_places(struct opening *opening)
{
    if (opening->forks != fork_count) {
        opening->forks = fork_count;
        free(opening->places.lines);
        free(opening->places.spare);
        opening->places = (struct places){0};
    }
    return &opening->places;
}

void opening_trim(struct opening *opening)
{
    struct places *places = opening_places(opening);
    const size_t share = (opening->facts.slots + SLOTS_PER_SPARE - 1) / SLOTS_PER_SPARE;
    const size_t idle = opening->users ? MIN(share, SPARES_MAX) + places->slots_taken : 0;
    if (idle && places->slots_kept <= places->slots_taken + idle)
        return;
    shmrw_trim_slots(opening->handle, (unsigned)idle);
    places->slots_kept = places->slots_taken + idle;
}

static void opening_dealloc(PyObject *object)
{
    struct opening *self = (struct opening *)object;
    list_remove(&self->link);
    shmrw_close(self->handle);
    free(self->places.lines);
    free(self->places.spare);
    free_instance(object);
}

static PyType_Slot slots[] = {
    {Py_tp_dealloc, AS_SLOT(opening_dealloc)},
    {0, NULL},
};

bool opening_init(struct core *core)
{
    static PyType_Spec spec = {"shmrw._core.Opening", sizeof(struct opening), 0, PRIVATE_TYPE,
                               slots};
    if (pthread_atfork(NULL, NULL, count_fork) != 0) {
        PyErr_NoMemory();
        return false;
    }
    core->opening_type = add_type(core, &spec, NULL);
    return core->opening_type != NULL;
}
