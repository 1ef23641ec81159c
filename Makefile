# make          builds build/duokv-server
# make run      installs what is missing, builds and starts the server
# make test     installs what is missing, builds and runs the tests
#
# VARIANT=asan, tsan, debug or portable (no SIMD) builds into build/VARIANT instead. CC, CPPFLAGS,
# CFLAGS and LDFLAGS have their usual meaning. Further targets, such as install, are in tools/make/.

VARIANT ?= release
BUILD := $(if $(filter release,$(VARIANT)),build,build/$(VARIANT))
PYTHON := /usr/bin/python3
MAKEFLAGS += --no-print-directory
ifeq ($(MAKELEVEL),0)
MAKEFLAGS += -j$(shell nproc)
endif
ifneq ($(filter clean,$(MAKECMDGOALS)),)
.NOTPARALLEL:
endif
.DELETE_ON_ERROR:

FLAGS_release := -O2 -g -flto=auto
FLAGS_debug := -Og -g1 -DXXH_NO_INLINE_HINTS
# gcc defines __SANITIZE_ADDRESS__ by itself and clang does not.
FLAGS_asan := -O1 -g1 -DXXH_NO_INLINE_HINTS -fsanitize=address,undefined -fno-sanitize-recover=all \
    -fno-omit-frame-pointer -D__SANITIZE_ADDRESS__=1
# clang's pointer-overflow check, unlike gcc's, also refuses NULL + 0, the end of an empty array.
FLAGS_fuzz := $(FLAGS_asan) -fsanitize=fuzzer-no-link -fno-sanitize=pointer-overflow -Wno-pass-failed
FLAGS_tsan := -O1 -g1 -DXXH_NO_INLINE_HINTS -fsanitize=thread
FLAGS_portable := $(FLAGS_debug) -DDUO_NO_SIMD
ifndef FLAGS_$(VARIANT)
$(error Unknown VARIANT '$(VARIANT)': use release, debug, asan, tsan or portable)
endif

STORE_LIBRARIES := libxxhash
SERVER_LIBRARIES := libevent_core liburing liblzf hiredis openssl lua5.1 lua5.1-cjson lua5.1-bitop msgpack
package_flags = $(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(1) 2>/dev/null))
package_libs = $(shell pkg-config --libs $(1) 2>/dev/null)

LANGUAGE_FLAGS := -std=gnu11 -D_GNU_SOURCE -I. \
    $(call package_flags,$(STORE_LIBRARIES) $(SERVER_LIBRARIES))
# Table rows leave out the fields that they do not need.
WARNINGS := -Wall -Wextra -Werror -Wshadow -Wstrict-prototypes -Wno-missing-field-initializers
COMPILE := $(CC) $(LANGUAGE_FLAGS) $(WARNINGS) $(FLAGS_$(VARIANT)) -pthread $(CPPFLAGS) $(CFLAGS)
LINK := $(CC) $(FLAGS_$(VARIANT)) -pthread $(CFLAGS) -Wl,--as-needed $(LDFLAGS)

objects_in = $(patsubst %.c,$(BUILD)/obj/%.o,$(sort $(shell find $(1) -name '*.c')))
STORE_OBJECTS := $(call objects_in,store)
PROTOCOL_OBJECTS := $(call objects_in,protocol)
CONF_OBJECTS := $(call objects_in,conf)
SERVER_OBJECTS := $(call objects_in,server)
SERVER_LIBS := $(call package_libs,$(SERVER_LIBRARIES)) -lm

.PHONY: all run clean
all: $(BUILD)/duokv-server

# Every object depends on a record of how objects are built, so a new compiler or flag rebuilds them.
# A library that is missing changes the record too, which makes this the place to say so.
RECIPE := $(strip $(COMPILE) ; $(LINK) $(SERVER_LIBS))
ifneq ($(RECIPE),$(shell cat $(BUILD)/recipe 2>/dev/null))
.PHONY: $(BUILD)/recipe
endif

$(BUILD)/recipe:
	@tools/check-build '$(firstword $(CC))' $(STORE_LIBRARIES) $(SERVER_LIBRARIES)
	@mkdir -p $(@D)
	@printf '%s\n' '$(subst ','\'',$(RECIPE))' >$@

$(BUILD)/obj/%.o: %.c $(BUILD)/recipe
	@mkdir -p $(@D)
	@echo "  CC    $<"
	@$(COMPILE) -MMD -MP -c $< -o $@

$(BUILD)/duokv-server: $(SERVER_OBJECTS) $(CONF_OBJECTS) $(PROTOCOL_OBJECTS) $(STORE_OBJECTS)
	@echo "  LINK  $@"
	@$(LINK) $^ -o $@ $(SERVER_LIBS)

run:
	@tools/install-packages build
	@$(MAKE) all
	$(BUILD)/duokv-server $(ARGS)

clean:
	rm -rf build

include $(wildcard tools/make/*.mk)
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
