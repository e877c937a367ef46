# Builds X.o, X.h and X.assurance.json from X.pnk, verified and validated. Needs GNU Make 4.3.
#
#   include pancake.mk
#   enet.o enet.h: PANCAKE_FLAGS += --model device.vpr
#   main.o: enet.h
#
# The module is named after the file. Includes and models become prerequisites through X.pnk.d.
# VPATH finds sources in other folders.

PANCAKE ?= cargo pancake
PANCAKE_TARGET ?= aarch64-unknown-none
PANCAKE_FLAGS ?=

# A header whose text has not changed keeps its old time, which would rerun this rule for ever.
%.o %.h %.assurance.json: %.pnk
	$(PANCAKE) build '$<' -o '$*.o' --header '$*.h' --depfile '$*.pnk.d' --target $(PANCAKE_TARGET) $(PANCAKE_FLAGS)
	@touch '$*.h' '$*.assurance.json'

# Reading depfiles must not change which target is the default.
pancake_default_goal := $(.DEFAULT_GOAL)
-include $(shell find . -name '*.pnk.d')
.DEFAULT_GOAL := $(pancake_default_goal)
