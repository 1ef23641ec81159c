# Each tests/fuzz/fuzz_*.c is a libFuzzer target, built by clang into build/fuzz. See docs/testing.md.

FUZZ_TARGETS ?= $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZ_CC ?= clang
FUZZ_SECONDS ?= 600
# Those that run a whole server.
FUZZ_SERVERS := $(addprefix $(BUILD)/fuzz_,rdb restore aof commands)
FUZZ_SUPPORT := $(call objects_in,tests/fuzz/support)

.PHONY: fuzz fuzz-quick fuzz-build

$(BUILD)/fuzz_%: $(BUILD)/obj/tests/fuzz/fuzz_%.o $(CONF_OBJECTS) $(PROTOCOL_OBJECTS)
	@echo "  LINK  $@"
	@$(LINK) -fsanitize=fuzzer $(FUZZ_LINK_FLAGS) $^ -o $@ $(SERVER_LIBS)

$(FUZZ_SERVERS): FUZZ_LINK_FLAGS := -Wl,--wrap=clock_gettime
$(FUZZ_SERVERS): $(FUZZ_SUPPORT) $(STORE_OBJECTS) $(filter-out %/server/main.o,$(SERVER_OBJECTS))

fuzz-build:
	@tools/install-packages build fuzz
	@$(MAKE) VARIANT=fuzz CC='$(FUZZ_CC)' $(FUZZ_TARGETS:%=build/fuzz/fuzz_%)

fuzz: fuzz-build
	@$(PYTHON) tests/fuzz/run.py --seconds $(FUZZ_SECONDS) $(FUZZ_TARGETS)

fuzz-quick: fuzz-build
	@$(PYTHON) tests/fuzz/run.py $(FUZZ_TARGETS)
