/* Scenes with stripes, and with anonymous locks. */
#ifndef TESTS_FAULTS_STRIPES_H
#define TESTS_FAULTS_STRIPES_H

void use_stripes(void);
void use_anonymous(void);

#endif
