#include "library.h"

#include "check.h"

#include <dlfcn.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#define LINKED(name) .name = shmrw_##name,

const struct library this_release = {RELEASE_1_FUNCTIONS(LINKED)};
const struct library *library = &this_release;

static void *load_release_1(void)
{
    const char *directory = getenv("RELEASE_1");
    if (!directory)
        FAIL("RELEASE_1 is not set; make test-release-1 builds that release and sets it");
    char path[PATH_MAX];
    (void)snprintf(path, sizeof path, "%s/build/libshmrw.so", directory);
    void *object = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    if (!object)
        FAIL("%s", dlerror());
    return object;
}

#define LOOK_UP(name)                                                                              \
    loaded.name = (__typeof__(loaded.name))dlsym(object, "shmrw_" #name);                          \
    CHECK(loaded.name != NULL && loaded.name != this_release.name);

const struct library *release_1(void)
{
    static struct library loaded;
    if (!loaded.open) {
        void *object = load_release_1();
        RELEASE_1_FUNCTIONS(LOOK_UP)
    }
    return &loaded;
}
