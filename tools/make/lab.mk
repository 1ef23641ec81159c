# make lab [ARGS='speed tiered']   reruns the experiments of docs/backends.md and writes them there

.PHONY: lab

$(BUILD)/duokv-lab: $(call objects_in,tools/lab) $(STORE_OBJECTS)
	@echo "  LINK  $@"
	@$(LINK) $^ -o $@ -lm

lab:
	@tools/install-packages build
	@$(MAKE) $(BUILD)/duokv-lab
	@$(BUILD)/duokv-lab --write docs $(ARGS)
