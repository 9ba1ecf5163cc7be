# A CMake project that uses the installed library. .ci/package builds it.
cmake_minimum_required(VERSION 3.13)
project(user C)

find_package(PkgConfig REQUIRED)
pkg_check_modules(SHMRW REQUIRED IMPORTED_TARGET shmrw>=1.0)

add_executable(shared user.c)
target_link_libraries(shared PkgConfig::SHMRW)

add_executable(static user.c)
target_include_directories(static PRIVATE ${SHMRW_STATIC_INCLUDE_DIRS})
target_link_directories(static PRIVATE ${SHMRW_STATIC_LIBRARY_DIRS})
target_link_libraries(static -static ${SHMRW_STATIC_LIBRARIES} ${SHMRW_STATIC_LDFLAGS_OTHER})
