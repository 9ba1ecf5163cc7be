# shellcheck shell=bash
# Bash completion for shmrw, shmrw-reader, shmrw-writer and shmrw-replay.

_shmrw_options() {
    mapfile -t COMPREPLY < <(compgen -W '--help --version' -- "$2")
}

complete -o default -F _shmrw_options shmrw shmrw-reader shmrw-writer shmrw-replay
