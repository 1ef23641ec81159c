# make test-interop   runs real clients and job queues against the server

INTEROP := build/interop

.PHONY: test-interop

$(INTEROP)/node_modules/.package-lock.json: tests/interop/package.json tests/interop/package-lock.json
	@mkdir -p $(INTEROP)
	@cp $^ $(INTEROP)
	cd $(INTEROP) && npm ci --ignore-scripts --omit=optional --no-audit --no-fund \
	    --prefer-offline --fetch-retries=5

test-interop:
	@tools/install-packages build test interop
	@$(MAKE) $(BUILD)/duokv-server $(INTEROP)/node_modules/.package-lock.json
	DUOKV_BUILD=$(BUILD) $(PYTEST) tests/interop $(ARGS)
