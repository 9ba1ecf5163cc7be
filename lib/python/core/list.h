/* A doubly linked list whose links lie in its items. All zeros is an empty list, or a free link. */
#ifndef SHMRW_PYTHON_LIST_H
#define SHMRW_PYTHON_LIST_H

#include <stddef.h>

struct link {
    struct link *next, *previous;
    struct list *list;
    void *item;
};

struct list {
    struct link *first, *last;
    size_t count;
};

static inline void list_append(struct list *list, struct link *link, void *item)
{
    *link = (struct link){NULL, list->last, list, item};
    *(list->last ? &list->last->next : &list->first) = link;
    list->last = link;
    list->count++;
}

/* It does nothing to a free link. */
static inline void list_remove(struct link *link)
{
    struct list *list = link->list;
    if (!list)
        return;
    *(link->previous ? &link->previous->next : &list->first) = link->next;
    *(link->next ? &link->next->previous : &list->last) = link->previous;
    list->count--;
    link->list = NULL;
}

#endif
