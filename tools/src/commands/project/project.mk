BITMOTE ?= bitmote
BOARD   ?= mica
PORT    ?= 1234
BUDGET  ?= 20s
NETWORK := scenario.toml --board $(BOARD)

.PHONY: images run view debug check clean

# Each NAME.c in this folder becomes NAME.elf.
images:
	@command -v avr-gcc >/dev/null || { echo "avr-gcc is missing; on Debian: apt-get install gcc-avr avr-libc gdb-avr gdb" >&2; exit 2; }
	@[ "$$(cat library/build/board 2>/dev/null)" = $(BOARD) ] || { rm -f $(patsubst %.c,%.elf,$(wildcard *.c)); mkdir -p library/build; echo $(BOARD) > library/build/board; }
	@$(MAKE) --silent --directory library APPS=.. OUT=.. BOARD=$(BOARD)

run view: images
	$(BITMOTE) $@ $(NETWORK)

debug: images
	$(BITMOTE) debug $(NETWORK) --quiet --port $(PORT) & \
	avr-gdb --quiet main.elf -ex 'directory library' -ex 'target remote 127.0.0.1:$(PORT)' $(GDBFLAGS); wait

check: images
	$(BITMOTE) run $(NETWORK) --quiet
	$(BITMOTE) races $(NETWORK) --budget $(BUDGET) --out races

clean:
	rm -rf $(patsubst %.c,%.elf,$(wildcard *.c)) library/build races
