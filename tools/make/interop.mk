# make test-interop   runs real clients and job queues against the server

INTEROP := build/interop

.PHONY: test-interop

$(INTEROP)/node_modules/.package-lock.json: tests/interop/package.json tests/interop/package-lock.json
	@mkdir -p $(INTEROP)
	@cp $^ $(INTEROP)
	cd $(INTEROP) && npm ci --ignore-scripts --omit=optional --no-audit --no-fund

# Unpacked rather than installed, because the package would start a service.
$(INTEROP)/exporter/usr/bin/prometheus-redis-exporter:
	@mkdir -p $(INTEROP)
	cd $(INTEROP) && rm -f *.deb && { apt-get download -qq prometheus-redis-exporter || \
	    { apt-get update -qq && apt-get download -qq prometheus-redis-exporter; }; }
	dpkg-deb -x $(INTEROP)/prometheus-redis-exporter_*.deb $(INTEROP)/exporter

test-interop:
	@tools/install-packages build test interop
	@$(MAKE) $(BUILD)/duokv-server $(INTEROP)/node_modules/.package-lock.json \
	    $(INTEROP)/exporter/usr/bin/prometheus-redis-exporter
	DUOKV_BUILD=$(BUILD) $(PYTEST) tests/interop $(ARGS)
