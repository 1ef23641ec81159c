# Tests and linters. Each tests/unit/test_*.c is a cmocka program; tests/server/ runs under pytest.

UNIT_TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/unit/test_*.c))
UNIT_RUNS := $(UNIT_TESTS:=.run)
UNIT_SUPPORT := $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard tests/unit/support/*.c))
TESTS ?= tests/server
PYTEST := $(PYTHON) -m pytest -q -p no:cacheprovider

.PHONY: test test-unit test-server lint format $(UNIT_RUNS)
.SECONDARY:

$(BUILD)/tests/unit/%: $(BUILD)/obj/tests/unit/%.o $(UNIT_SUPPORT) $(CONF_OBJECTS) \
    $(PROTOCOL_OBJECTS) $(STORE_OBJECTS)
	@mkdir -p $(@D)
	@echo "  LINK  $@"
	@$(LINK) $^ -o $@ $(call package_libs,cmocka) $(SERVER_LIBS)

test:
	@tools/install-packages build test
	@$(MAKE) --output-sync test-unit
	@$(MAKE) test-server

test-unit: $(UNIT_RUNS)

$(UNIT_RUNS): %.run: % $(BUILD)/duokv-server
	@DUOKV_BUILD=$(BUILD) $<

test-server: $(BUILD)/duokv-server
	PATH="$$PWD/build/unpacked/nutcracker/usr/sbin:$$PATH" DUOKV_BUILD=$(BUILD) \
	    $(PYTEST) -n 2 $(TESTS) $(ARGS)

lint:
	@tools/install-packages build test lint
	@LANGUAGE_FLAGS='$(LANGUAGE_FLAGS)' tools/lint $(FILES)

format:
	clang-format -i $(or $(FILES),$$(git ls-files -co --exclude-standard '*.c' '*.h'))
