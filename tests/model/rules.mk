# The SPIN model. It needs spin and gcc, whatever CC is.

.PHONY: model

model: ## check the model of the protocol, for about three minutes; MODEL='NAME...' for a part
	@tests/model/run '$(BUILD)/model' $(MODEL)
