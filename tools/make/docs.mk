# The parts of the manual and of duokv.conf that come from the command and settings tables.

.PHONY: docs docs-check

docs: $(BUILD)/duokv-server
	@tools/generate-docs $<

docs-check: $(BUILD)/duokv-server
	@tools/generate-docs --check $<
