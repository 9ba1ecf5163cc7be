#include "segment/inheritance.h"

#include "os/fork_guard.h"
#include "segment/layout.h"

#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

/*
 * A descriptor that was not yet recorded had the lowest free number, so a child looks for it until
 * it has met this many free numbers in a row.
 */
#define SEARCH_GAP 256

static struct unforked_mapping *_Atomic unforked_mappings;
static _Atomic unsigned unadvised_mappings;
static _Atomic int kept_descriptors;
static _Atomic int highest_descriptor;

static bool is_unforked_descriptor(int fd, int flags)
{
    struct stat file;
    char magic[sizeof LAYOUT_MAGIC];
    return (flags & UNFORKED_DESCRIPTOR_FLAGS) == UNFORKED_DESCRIPTOR_FLAGS &&
           fstat(fd, &file) == 0 && S_ISREG(file.st_mode) &&
           pread(fd, magic, sizeof magic, 0) == (ssize_t)sizeof magic &&
           memcmp(magic, LAYOUT_MAGIC, sizeof magic) == 0;
}

/* Also closes what shm_file_reserve_stdio had put in the place of a standard descriptor. */
static void close_inherited_descriptors(void)
{
    for (int fd = 0, last_open = highest_descriptor; fd - last_open <= SEARCH_GAP; fd++) {
        const int flags = fcntl(fd, F_GETFL);
        if (flags < 0)
            continue;
        last_open = fd > last_open ? fd : last_open;
        if (fd <= STDERR_FILENO ? flags & O_PATH && fcntl(fd, F_GETFD) == FD_CLOEXEC
                                : is_unforked_descriptor(fd, flags))
            close(fd);
    }
}

/*
 * The fork may have come between MADV_DONTFORK and the record of it. Then the address is free, or
 * an earlier child handler has mapped something there, which unlike our mapping can be read.
 */
static void unmap_inherited(bool dontfork_ignored)
{
    for (struct unforked_mapping *mapping = unforked_mappings; mapping; mapping = mapping->next)
        if (mapping->address && (dontfork_ignored || !mapping->advised) &&
            !address_is_readable(mapping->address))
            munmap(mapping->address, 1);
}

static void clean_up_child(bool interrupted)
{
    if (interrupted || kept_descriptors)
        close_inherited_descriptors();
    const bool dontfork_ignored = unforked_mappings && fork_ignored_dontfork();
    if (dontfork_ignored || unadvised_mappings)
        unmap_inherited(dontfork_ignored);
    unforked_mappings = NULL;
    unadvised_mappings = 0;
    kept_descriptors = 0;
    highest_descriptor = 0;
}

int inheritance_prepare(void)
{
    fork_set_child_cleanup(clean_up_child);
    /* This also sets up the test of MADV_DONTFORK. */
    return fork_detection_start();
}

void inheritance_note_opened(int fd)
{
    if (fd > highest_descriptor)
        highest_descriptor = fd;
}

void inheritance_count_kept(int change)
{
    kept_descriptors += change;
}

static void *map_placeholder(void *address)
{
    const int flags = MAP_PRIVATE | MAP_ANONYMOUS | (address ? MAP_FIXED : 0);
    return mmap(address, 1, PROT_NONE, flags, -1, 0);
}

static void list_mapping(struct unforked_mapping *mapping)
{
    struct unforked_mapping *first = unforked_mappings;
    *mapping = (struct unforked_mapping){.next = first, .link = &unforked_mappings};
    if (first)
        first->link = &mapping->next;
    unadvised_mappings++;
    unforked_mappings = mapping;
}

static int map_listed(struct unforked_mapping *mapping, int fd)
{
    /* A child must know the address of what it inherits, so that is chosen and recorded first. */
    void *address = fork_is_under_way() ? map_placeholder(NULL) : NULL;
    if (address == MAP_FAILED)
        return last_error();
    mapping->address = address;
    address = mmap(address, 1, PROT_NONE, MAP_SHARED | (address ? MAP_FIXED : 0), fd, 0);
    if (address == MAP_FAILED)
        return last_error();
    mapping->address = address;
    if (madvise(address, 1, MADV_DONTFORK) != 0)
        return call_is_unavailable(errno) ? 0 : last_error();
    mapping->advised = true;
    unadvised_mappings--;
    return 0;
}

int inheritance_map(struct unforked_mapping *mapping, int fd)
{
    list_mapping(mapping);
    const int error = map_listed(mapping, fd);
    if (error)
        inheritance_unmap(mapping);
    return error;
}

void inheritance_unmap(struct unforked_mapping *mapping)
{
    void *address = mapping->address;
    /* The description must go while it is still listed, and the address only once it is not. */
    if (address && fork_is_under_way())
        map_placeholder(address);
    struct unforked_mapping *next = mapping->next;
    *mapping->link = next;
    if (next)
        next->link = mapping->link;
    unadvised_mappings -= !mapping->advised;
    kept_descriptors -= mapping->has_descriptor;
    mapping->address = NULL;
    if (address)
        munmap(address, 1);
}
