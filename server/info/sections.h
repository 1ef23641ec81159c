/* The core's own lines of each INFO section. All run alone. */
#pragma once

#include "server/info/info.h"
#include "server/net/worker.h"

void section_server(Worker *worker, Buffer *out);
void section_clients(Worker *worker, Buffer *out);
void section_memory(Worker *worker, Buffer *out);
void section_cpu(Worker *worker, Buffer *out);
void section_cluster(Worker *worker, Buffer *out);
void section_stats(Worker *worker, Buffer *out);
void section_commandstats(Worker *worker, Buffer *out);
void section_store(Worker *worker, Buffer *out);
void section_keyspace(Worker *worker, Buffer *out);
