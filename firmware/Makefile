# Builds each APPS/NAME.c into OUT/NAME.elf. With no arguments, that renews the committed images.
# `make ports` builds the applications that mica2 and micaz have too, into OUT/BOARD.
# `make gallery` builds each gallery/NAME.c into OUT/gallery, as NAME.elf and, with -DFIXED, NAME-fixed.elf.
# Those in gallery/mica2 need no library, and go into OUT/gallery/mica2.

BOARD ?= mica
APPS  ?= apps
BUILD ?= build/$(BOARD)
OUT   ?= $(if $(filter mica/apps,$(BOARD)/$(APPS)),images,$(BUILD))

CHIP_mica    := atmega103
CHIP_mica128 := atmega128
CHIP_mica2   := atmega128
CHIP_micaz   := atmega128
CHIP := $(or $(CHIP_$(BOARD)),$(error BOARD must be mica, mica128, mica2 or micaz))

# These boards have their own radio drivers, in boards/.
PORTS       := mica2 micaz
PORTED_APPS := count-to-radio radio-to-leds base-station

CC := avr-gcc
AR := avr-ar
# The debug information names files relative to this folder, so images are alike on every machine.
TOOLCHAIN  := $(patsubst %/bin/$(CC),%,$(realpath $(shell command -v $(CC))))
DEBUG_INFO := -gdwarf-2 -gno-record-gcc-switches \
              -fdebug-prefix-map=$(TOOLCHAIN)=toolchain -fdebug-prefix-map="$$PWD"=.
FLAGS := -mmcu=$(CHIP) -std=c11 -Os -Wall -Wextra -Werror -fno-common -Ilib -Iprotocols $(DEBUG_INFO) $(CFLAGS)

HEADERS := $(wildcard lib/*.h lib/*/*.h protocols/*.h $(APPS)/*.h)
SOURCES := $(wildcard lib/*.c lib/*/*.c protocols/*.c)
ifneq ($(filter $(PORTS),$(BOARD)),)
FLAGS   += -Iboards -DCPU_HZ=7372800UL
HEADERS += $(wildcard boards/*.h boards/$(BOARD)/*.h)
SOURCES := $(filter-out lib/board.c lib/flash.c lib/potentiometer.c lib/radio/% protocols/%,$(SOURCES)) \
           lib/radio/inbox.c $(wildcard boards/*.c boards/$(BOARD)/*.c)
endif
OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(sort $(SOURCES)))
IMAGES  := $(patsubst $(APPS)/%.c,$(OUT)/%.elf,$(wildcard $(APPS)/*.c))
LIBRARY := $(BUILD)/libmote.a

FAULTS  := $(patsubst gallery/%.c,$(OUT)/gallery/%,$(wildcard gallery/*.c gallery/mica2/*.c))
GALLERY_INPUTS := $(LIBRARY) $(HEADERS) $(wildcard gallery/*.h gallery/*/*.h)

.PHONY: all gallery ports clean
.DELETE_ON_ERROR:

all: $(IMAGES) $(if $(filter images,$(OUT)),gallery ports)

ports:
	$(foreach port,$(PORTS),$(MAKE) BOARD=$(port) BUILD=$(BUILD)/$(port) OUT=$(OUT)/$(port) \
	    $(PORTED_APPS:%=$(OUT)/$(port)/%.elf) &&) true

gallery: $(FAULTS:=.elf) $(FAULTS:=-fixed.elf)

define link
@mkdir -p $(@D)
$(CC) $(FLAGS) $(1) $< $(LIBRARY) -o $@
@chmod a-x $@
endef

$(OUT)/%.elf: $(APPS)/%.c $(LIBRARY) $(HEADERS)
	$(call link)

$(OUT)/gallery/mica2/%: private FLAGS := $(subst $(CHIP),$(CHIP_mica2),$(FLAGS))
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
