/* Scenes in which another thread makes a child in the middle of a call. */
#ifndef TESTS_FAULTS_FORKS_H
#define TESTS_FAULTS_FORKS_H

void fork_at_each_call(void);
void spawn_at_each_call(void);

#endif
