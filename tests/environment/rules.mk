# Before 2.34, glibc has dlopen in a library of its own.
$(BUILD)/tests/host-process: private LIBS += -ldl
