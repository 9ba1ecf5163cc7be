#include "library.h"

#include "check.h"

#include <dlfcn.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#define LINKED(name) .name = shmrw_##name,

const struct library this_release = {FUNCTIONS_OF_1_0(LINKED) FUNCTIONS_OF_1_1(LINKED)};
const struct library *library = &this_release;

static void *load_earlier_release(void)
{
    const char *directory = getenv("EARLIER_RELEASE");
    if (!directory)
        FAIL("EARLIER_RELEASE is not set; make test-releases builds one and sets it");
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

const struct library *earlier_release(void)
{
    static struct library loaded;
    if (!loaded.open) {
        void *object = load_earlier_release();
        FUNCTIONS_OF_1_0(LOOK_UP)
        if (dlsym(object, "shmrw_upgrade")) {
            FUNCTIONS_OF_1_1(LOOK_UP)
        }
    }
    return &loaded;
}
