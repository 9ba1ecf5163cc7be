#include "api/tools.h"
