/* Keeps the store in step with the keyspace and encoding settings. */
#pragma once

#include "store/store.h"

/* A new store as the settings describe it. */
Store *store_from_settings(void);
