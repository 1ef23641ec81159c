# The parts of the manual and of duokv.conf that come from the command and settings tables.

.PHONY: docs docs-check

docs docs-check:
	@tools/install-packages build test
	@$(MAKE) $(BUILD)/duokv-server
	@tools/generate-docs $(if $(filter docs-check,$@),--check) $(BUILD)/duokv-server
