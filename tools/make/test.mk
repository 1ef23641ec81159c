# Tests and linters. Each tests/unit/test_*.c is a cmocka program; tests/server/ runs under pytest.

UNIT_TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/unit/test_*.c))
UNIT_SUPPORT := $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard tests/unit/support/*.c))
TESTS ?= tests/server
PYTEST := $(PYTHON) -m pytest -q -p no:cacheprovider

.PHONY: test test-unit test-server lint format
.SECONDARY:

$(BUILD)/tests/unit/%: $(BUILD)/obj/tests/unit/%.o $(UNIT_SUPPORT) $(CONF_OBJECTS) \
    $(PROTOCOL_OBJECTS) $(STORE_OBJECTS)
	@mkdir -p $(@D)
	@echo "  LINK  $@"
	@$(LINK) $^ -o $@ $(call package_libs,cmocka) $(SERVER_LIBS)

test:
	@tools/install-packages build test
	@$(MAKE) test-unit
	@$(MAKE) test-server

test-unit: $(UNIT_TESTS) $(BUILD)/duokv-server
	@set -e; for test in $(UNIT_TESTS); do DUOKV_BUILD=$(BUILD) $$test; done

test-server: $(BUILD)/duokv-server
	PATH="$$PWD/build/unpacked/nutcracker/usr/sbin:$$PATH" DUOKV_BUILD=$(BUILD) \
	    $(PYTEST) -n 2 $(TESTS) $(ARGS)

lint:
	@tools/install-packages build test lint
	@LANGUAGE_FLAGS='$(LANGUAGE_FLAGS)' tools/lint $(FILES)

format:
	clang-format -i $(or $(FILES),$$(git ls-files -co --exclude-standard '*.c' '*.h'))
