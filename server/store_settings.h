#pragma once

#include "store/store.h"

/* A new store as the keyspace settings describe it. */
Store *store_from_settings(void);
