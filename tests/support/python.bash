# shellcheck shell=bash
# For the tests of the Python package, which tests/python/rules.mk builds.

# Makes `python` an interpreter that can import shmrw, or else skips the test.
need_python() {
    [[ ${CC-} != *musl-* ]] || skip "the system's Python cannot load a module built for musl"
    not_sanitized "the system's Python cannot load the module"
    [[ -x $BUILD/python/python ]] || lacking "CPython 3.11 or later, with its headers"
    PATH=$BUILD/python:$PATH
}
