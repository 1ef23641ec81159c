#include "conf/groups/hyperloglog.h"

#include "conf/settings.h"

HyperLogLogSettings hyperloglog_settings;

static const Setting rows[] = {
    {"hll-sparse-max-bytes", &setting_bytes, &hyperloglog_settings.sparse_bytes_max, "3000",
     "Size beyond which a HyperLogLog takes its dense form of 12 KB, which is quicker to add to.",
     .min = 0, .max = INT64_MAX},
};

SETTING_GROUP("HyperLogLog", rows)
