#!/usr/bin/env bats
# Which names are allowed, and which lock each leads to.

load ../support/common
load ../support/scenarios

# bats test_tags=once
@test "a name has 1 to 200 bytes, any but a slash, and one leading slash is ignored" {
    scenarios names any_byte_will_do leading_slash_is_ignored bad_names_are_refused
}

# bats test_tags=once:sysv
@test "names of one byte, dots, and names like the library's own are separate locks" {
    need_namespaces
    names short_and_suggestive_names
}

@test "the name alone opens a lock, whichever kind of segment it has" {
    names name_alone_opens_either_kind
}
