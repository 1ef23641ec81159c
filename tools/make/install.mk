# make install [PREFIX=/usr/local] [SYSCONFDIR=$PREFIX/etc] [DESTDIR=]
# make uninstall      with the same variables; keeps a config file that was edited
# make deb            builds build/duokv_VERSION_ARCH.deb
# make library        builds build/libduostore.a
# make test-install   installs both ways into scratch folders, and tries other compilers

PREFIX ?= /usr/local
SYSCONFDIR ?= $(if $(filter /usr /usr/,$(PREFIX)),/etc,$(PREFIX)/etc)
VERSION := $(shell sed -n 's/.*define DUOKV_VERSION "\(.*\)"/\1/p' server/server.h)
INSTALLED := $(addprefix $(BUILD)/,duokv-server duokv-bench duokv-lab libduostore.a)

.PHONY: install uninstall deb library test-install

# Plain machine code that any linker takes, also into a shared object.
$(BUILD)/obj/library/%.o: %.c $(BUILD)/recipe
	@mkdir -p $(@D)
	@echo "  CC    $< (library)"
	@$(COMPILE) -fno-lto -fPIC -fno-semantic-interposition -MMD -MP -c $< -o $@

$(BUILD)/libduostore.a: $(STORE_OBJECTS:$(BUILD)/obj/%=$(BUILD)/obj/library/%)
	@echo "  AR    $@"
	@rm -f $@
	@$(AR) qcs $@ $^

library: $(BUILD)/libduostore.a

install: $(INSTALLED)
install uninstall:
	@BUILD='$(BUILD)' VERSION='$(VERSION)' DESTDIR='$(DESTDIR)' PREFIX='$(PREFIX)' \
	    SYSCONFDIR='$(SYSCONFDIR)' tools/install-files $@

deb:
	@tools/install-packages build deb
	@$(MAKE) $(INSTALLED)
	@BUILD='$(BUILD)' VERSION='$(VERSION)' tools/deb/build

test-install:
	@tools/install-packages build test deb test-install
	$(PYTEST) -n 2 --dist loadfile tests/install $(ARGS)
