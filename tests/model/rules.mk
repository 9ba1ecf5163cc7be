# The SPIN model. It needs spin and gcc, whatever CC is.

.PHONY: model

model: ## check the model of the protocol, for a minute or two; MODEL='NAME...' for a part
	@tests/model/run '$(BUILD)/model' $(MODEL)
