/* ../semaphore.bats says what these show. */
#ifndef TESTS_SEMAPHORE_SCENARIOS_H
#define TESTS_SEMAPHORE_SCENARIOS_H

/* calls.c */
void counting(void);
void bad_arguments(void);
void names_and_slots(void);
void overflow(void);
void wrong_kind(void);
void removal(void);

/* order.c */
void arrival_order(void);
void poster_waits_again(void);
void promised_unit(void);
void timed_out_waiters(void);
void killed_waiters(void);
void killed_before_collecting(void);
void dead_holder(void);

/* signals.c */
void post_from_child(void);
void post_from_handler(void);
void posts_within_calls(void);
void signalled_waiter(void);
void interrupted_waiters(void);

/* crowd.c */
void conservation(void);
void racing_tries(void);
void relay(void);

#endif
