# make bench [ARGS='--only all "peer=/path/to/server --port {port}"']

.PHONY: bench

$(BUILD)/duokv-bench: $(call objects_in,tools/bench) $(PROTOCOL_OBJECTS) $(STORE_OBJECTS)
	@echo "  LINK  $@"
	@$(LINK) $^ -o $@ $(call package_libs,hiredis liblzf) -lm

# redis-check-rdb is the whole server, and acts as the program that it is named after.
$(BUILD)/redis-server:
	@mkdir -p $(@D)
	@ln -sf "$$(command -v redis-check-rdb)" $@

bench:
	@tools/install-packages build test
	@$(MAKE) $(BUILD)/duokv-server $(BUILD)/duokv-bench $(BUILD)/redis-server
	@$(BUILD)/duokv-bench \
	    "Redis=$(abspath $(BUILD))/redis-server --port {port} --bind 127.0.0.1 --save ''" \
	    "duokv=$(abspath $(BUILD))/duokv-server --port {port} --workers 1 --save ''" $(ARGS)
