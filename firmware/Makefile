# Builds each APPS/NAME.c into OUT/NAME.elf. With no arguments, that renews the committed images.
# `make ports` builds the applications for the boards in PORTS too, into OUT/BOARD.
# `make gallery` builds each gallery/NAME.c into OUT/gallery, as NAME.elf and, with -DFIXED, NAME-fixed.elf.
# Those in gallery/mica2 need no library, and go into OUT/gallery/mica2.

BOARD ?= mica
APPS  ?= apps
BUILD ?= build/$(BOARD)
OUT   ?= $(if $(filter mica/apps,$(BOARD)/$(APPS)),images,$(BUILD))

# Each board's chip and clock, and the folder in boards/ that has its drivers. The MICAs' are in lib/.
mica     := atmega103  4000000
mica128  := atmega128  4000000
mica2    := atmega128  7372800  cc1000
mica2dot := atmega128  4000000  cc1000
micaz    := atmega128  7372800  cc2420
iris     := atmega1281 7372800  at86rf230
uno      := atmega328p 16000000 uno

PORTS := mica2 mica2dot micaz iris uno
$(if $(filter mica mica128 $(PORTS),$(BOARD)),,$(error BOARD must be one of mica mica128 $(PORTS)))
CHIP    := $(word 1,$($(BOARD)))
DRIVERS := $(addprefix boards/,$(word 3,$($(BOARD))))

# The Uno has no radio, so only these applications are for it.
QUIET_APPS := count-to-leds sense-to-leds
# These built-in images have the plain drivers that boards/driver.h describes.
PLAIN_PORTS := mica2 micaz
PLAIN_APPS  := count-to-radio radio-to-leds base-station

CC := avr-gcc
AR := avr-ar
# The debug information names files relative to this folder, so images are alike on every machine.
TOOLCHAIN  := $(patsubst %/bin/$(CC),%,$(realpath $(shell command -v $(CC))))
DEBUG_INFO := -gdwarf-2 -gno-record-gcc-switches \
              -fdebug-prefix-map=$(TOOLCHAIN)=toolchain -fdebug-prefix-map="$$PWD"=.
FLAGS := -mmcu=$(CHIP) -std=c11 -Os -Wall -Wextra -Werror -fno-common -Ilib -Iprotocols $(DEBUG_INFO) \
         -DBOARD_$(BOARD) -DCPU_HZ=$(word 2,$($(BOARD)))UL $(CFLAGS)

HEADERS := $(wildcard lib/*.h lib/*/*.h protocols/*.h $(APPS)/*.h)
SOURCES := $(wildcard lib/*.c lib/*/*.c protocols/*.c)
NAMES   := $(patsubst $(APPS)/%.c,%,$(wildcard $(APPS)/*.c))
ifneq ($(DRIVERS),)
FLAGS   += -Iboards
HEADERS += $(wildcard boards/*.h $(DRIVERS)/*.h)
SOURCES := $(filter-out lib/board.c lib/potentiometer.c lib/radio/%,$(SOURCES)) $(wildcard $(DRIVERS)/*.c)
ifeq ($(BOARD),uno)
SOURCES := $(filter-out lib/flash.c lib/leds.c protocols/%,$(SOURCES))
NAMES   := $(if $(filter apps,$(APPS)),$(QUIET_APPS),$(NAMES))
else
SOURCES += lib/radio/inbox.c $(wildcard boards/*.c)
endif
endif
ifdef PLAIN
FLAGS   += -DRADIO_PLAIN
SOURCES := $(filter-out lib/flash.c protocols/%,$(SOURCES))
NAMES   := $(PLAIN_APPS)
endif
OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(sort $(SOURCES)))
IMAGES  := $(patsubst %,$(OUT)/%.elf,$(filter-out $(EXCEPT),$(NAMES)))
LIBRARY := $(BUILD)/libmote.a

FAULTS  := $(patsubst gallery/%.c,$(OUT)/gallery/%,$(wildcard gallery/*.c gallery/mica2/*.c))
GALLERY_INPUTS := $(LIBRARY) $(HEADERS) $(wildcard gallery/*.h gallery/*/*.h)

.PHONY: all gallery ports clean $(PORTS:%=port-%) $(PLAIN_PORTS:%=plain-%)
.DELETE_ON_ERROR:

all: $(IMAGES) $(if $(filter images,$(OUT)),gallery ports)

ports: $(PORTS:%=port-%) $(PLAIN_PORTS:%=plain-%)

$(PORTS:%=port-%): port-%:
	$(MAKE) BOARD=$* BUILD=$(BUILD)/$* OUT=$(OUT)/$* EXCEPT="$(if $(filter $(PLAIN_PORTS),$*),$(PLAIN_APPS))"

$(PLAIN_PORTS:%=plain-%): plain-%:
	$(MAKE) BOARD=$* BUILD=$(BUILD)/$*-plain OUT=$(OUT)/$* PLAIN=1

gallery: $(FAULTS:=.elf) $(FAULTS:=-fixed.elf)

define link
@mkdir -p $(@D)
$(CC) $(FLAGS) $(1) $< $(LIBRARY) -o $@
@chmod a-x $@
endef

$(OUT)/%.elf: $(APPS)/%.c $(LIBRARY) $(HEADERS)
	$(call link)

$(OUT)/gallery/mica2/%: private FLAGS := $(subst $(CHIP),$(firstword $(mica2)),$(FLAGS))
$(OUT)/gallery/mica2/%: private LIBRARY :=

$(OUT)/gallery/%.elf: gallery/%.c $(GALLERY_INPUTS)
	$(call link)

$(OUT)/gallery/%-fixed.elf: gallery/%.c $(GALLERY_INPUTS)
	$(call link,-DFIXED)

# An archive, so that an image holds only the parts, and interrupt handlers, that it uses.
$(LIBRARY): $(OBJECTS)
	@rm -f $@
	$(AR) rcs $@ $^

$(BUILD)/%.o: %.c $(HEADERS) Makefile
	@mkdir -p $(@D)
	$(CC) $(FLAGS) -c $< -o $@

clean:
	rm -f $(OBJECTS) $(LIBRARY)
