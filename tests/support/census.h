/* Counting the objects of the lock under test from outside, even once its name is gone. */
#ifndef TESTS_CENSUS_H
#define TESTS_CENSUS_H

#include "layout.h"

/* Says which lock has the name now. False if none has. */
bool census_identify(struct identity *identity);

/* Its named semaphores, and its System V segment if it has one. */
unsigned census_count(const struct identity *identity);

#endif
