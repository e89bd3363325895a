-- Dissects the Active Messages of TinyOS 1.x and 2.x, and CTP, in bitmote's captures.
-- `bitmote wireshark` writes this file. Each field's name begins with "tinyos.".

-- For each type of message or collection of CTP, the struct that its payload holds. `--message` fills this in.
local STRUCTS = {}

local BROADCAST = 0xFFFF
local CRC_BYTES = 2
-- TinyOS 2 begins the payload of an IEEE 802.15.4 frame with this byte, and then the type (TEP 125).
local TINYOS_NETWORK = 0x3F
local TINYOS_1_GROUP = 0x7D
-- CTP's types. Those of TinyOS 2.0 are free for other uses in later versions.
local CTP = { routing = 0x70, data = 0x71 }
local EARLY_CTP = { routing = 0x18, data = 0x17 }

-- The headers on MICA and MICA2, with the offset of each field. Only the length tells them apart.
local HEADERS = {
  { version = "1.x", size = 5, destination = 0, type = 2, group = 3, length = 4, is_little_endian = true },
  { version = "2.0", size = 5, destination = 0, length = 2, group = 3, type = 4 },
  { version = "2.1", size = 7, destination = 0, source = 2, length = 4, group = 5, type = 6 },
}

local tinyos = Proto("tinyos", "TinyOS Active Message")
local unknown = Proto("bitmote", "Frame of unknown format")
tinyos.prefs.t_frames =
  Pref.bool("T-frames", false, "IEEE 802.15.4 frames have no network byte, as with TFRAMES_ENABLED")

local fields = {
  sender = ProtoField.uint32("tinyos.sender", "Sending mote"),
  version = ProtoField.string("tinyos.version", "Header of TinyOS"),
  destination = ProtoField.uint16("tinyos.destination", "Destination"),
  source = ProtoField.uint16("tinyos.source", "Source"),
  type = ProtoField.uint8("tinyos.type", "Type"),
  group = ProtoField.uint16("tinyos.group", "Group", base.HEX),
  length = ProtoField.uint8("tinyos.length", "Length"),
  payload = ProtoField.bytes("tinyos.payload", "Payload"),
  crc = ProtoField.uint16("tinyos.crc", "CRC", base.HEX),

  pull = ProtoField.bool("tinyos.ctp.pull", "Routing pull", 8, nil, 0x80),
  congestion = ProtoField.bool("tinyos.ctp.congestion", "Congestion", 8, nil, 0x40),
  thl = ProtoField.uint8("tinyos.ctp.thl", "Time has lived"),
  etx = ProtoField.uint16("tinyos.ctp.etx", "ETX, in tenths"),
  origin = ProtoField.uint16("tinyos.ctp.origin", "Origin"),
  sequence = ProtoField.uint8("tinyos.ctp.sequence", "Sequence number"),
  collection = ProtoField.uint8("tinyos.ctp.collection", "Collection"),
  data = ProtoField.bytes("tinyos.ctp.data", "Data"),
  parent = ProtoField.uint16("tinyos.ctp.parent", "Parent"),
  neighbours = ProtoField.uint8("tinyos.ctp.neighbours", "Neighbours listed", base.DEC, nil, 0x0F),
  neighbour = ProtoField.uint16("tinyos.ctp.neighbour", "Neighbour"),
  quality = ProtoField.uint8("tinyos.ctp.quality", "Inbound quality"),
}

local frame_fields = {
  sender = ProtoField.uint32("bitmote.sender", "Sending mote"),
  bytes = ProtoField.bytes("bitmote.bytes", "Bytes on the air"),
}

local function values_of(map)
  local values = {}
  for _, value in pairs(map) do
    values[#values + 1] = value
  end
  return values
end

local all_fields, declared = values_of(fields), {}
for _, struct in pairs(STRUCTS) do
  for _, member in ipairs(struct.members) do
    if not declared[member.filter] then
      local names = member.names and { base.DEC, member.names } or {}
      declared[member.filter] = ProtoField[member.kind](member.filter, member.name, names[1], names[2])
      all_fields[#all_fields + 1] = declared[member.filter]
    end
  end
end
tinyos.fields = all_fields
unknown.fields = values_of(frame_fields)

local interface_name = Field.new("frame.interface_name")
local wpan = {
  destination = Field.new("wpan.dst16"),
  source = Field.new("wpan.src16"),
  group = Field.new("wpan.dst_pan"),
  source_mode = Field.new("wpan.src_addr_mode"),
}

local function value_of(field)
  local found = field()
  return found and found.value
end

-- A pcapng file names each interface for its mote. A pcap file does not tell the sender.
local function sending_mote()
  return tonumber((value_of(interface_name) or ""):match("^mote (%d+)$") or "")
end

local function add_sender(tree, field)
  local sender = sending_mote()
  if sender then
    tree:add(field, sender):set_generated()
  end
  return sender
end

-- Wireshark refuses an empty range at the end of a buffer.
local function rest(range, offset)
  return offset < range:len() and range:range(offset, range:len() - offset) or nil
end

local function hex(range)
  return range and range:bytes():tohex(true, " ") or ""
end

local function bit_field(range, member)
  local whole = member.is_big_endian and range:uint64() or range:le_uint64()
  local value = whole:rshift(member.shift):band(UInt64(1):lshift(member.bits) - 1):tonumber()
  local is_negative = member.kind:sub(1, 1) == "i" and value >= 2 ^ (member.bits - 1)
  return is_negative and value - math.floor(2 ^ member.bits) or value
end

-- Each of these dissects a payload, and returns what the list of packets says of it.
local function dissect_struct(payload, tree, struct)
  local subtree, words = tree:add(payload, struct.name), {}
  for _, member in ipairs(struct.members) do
    if member.offset + member.size <= payload:len() then
      local range, field = payload:range(member.offset, member.size), declared[member.filter]
      local value
      if member.bits then
        value = bit_field(range, member)
        subtree:add(field, range, value)
      elseif member.kind == "bytes" then
        value = range:bytes():tohex(true)
        subtree:add(field, range)
      else
        local order = member.is_big_endian and "" or "le_"
        local reader = member.kind:match("64") and member.kind or member.kind:match("u?int") or "float"
        value = range[order .. reader](range)
        subtree[member.is_big_endian and "add" or "add_le"](subtree, field, range)
      end
      value = member.kind == "float" and string.format("%g", value) or value
      words[#words + 1] = member.name .. "=" .. tostring(member.names and member.names[value] or value)
    end
  end
  return table.concat(words, " ")
end

local function add_ctp_options(tree, range)
  tree:add(fields.pull, range)
  tree:add(fields.congestion, range)
end

-- TEP 123, section 4.
local function dissect_ctp_data(payload, tree)
  local ctp, data = tree:add(payload, "CTP data"), rest(payload, 8)
  add_ctp_options(ctp, payload:range(0, 1))
  ctp:add(fields.thl, payload:range(1, 1))
  ctp:add(fields.etx, payload:range(2, 2))
  ctp:add(fields.origin, payload:range(4, 2))
  ctp:add(fields.sequence, payload:range(6, 1))
  ctp:add(fields.collection, payload:range(7, 1))
  if data then
    ctp:add(fields.data, data)
  end
  local struct = data and STRUCTS[payload:range(7, 1):uint()]
  local origin, sequence = payload:range(4, 2):uint(), payload:range(6, 1):uint()
  local text = struct and dissect_struct(data, ctp, struct) or hex(data)
  return string.format("CTP data %d of mote %d: %s", sequence, origin, text)
end

-- TEP 123, section 5, between the link estimator's header and its footer (TEP 124).
local function dissect_ctp_routing(payload, tree)
  local ctp = tree:add(payload, "CTP routing")
  ctp:add(fields.neighbours, payload:range(0, 1))
  ctp:add(fields.sequence, payload:range(1, 1))
  add_ctp_options(ctp, payload:range(2, 1))
  ctp:add(fields.parent, payload:range(3, 2))
  ctp:add(fields.etx, payload:range(5, 2))
  local footer = payload:len() - 3 * (payload:range(0, 1):uint() % 16)
  for offset = math.max(footer, 7), payload:len() - 3, 3 do
    ctp:add(fields.neighbour, payload:range(offset, 2)):add(fields.quality, payload:range(offset + 2, 1))
  end
  return string.format("CTP routing: parent %d, ETX %d", payload:range(3, 2):uint(), payload:range(5, 2):uint())
end

local function dissect_payload(payload, tree, message)
  local length = payload and payload:len() or 0
  local is_early = message.version == "2.0" or message.is_t_frame
  local function is_ctp(kind)
    return message.version ~= "1.x" and message.type == CTP[kind] or is_early and message.type == EARLY_CTP[kind]
  end
  if STRUCTS[message.type] and payload then
    return dissect_struct(payload, tree, STRUCTS[message.type])
  elseif is_ctp("data") and length >= 8 then
    return dissect_ctp_data(payload, tree)
  elseif is_ctp("routing") and length >= 7 then
    return dissect_ctp_routing(payload, tree)
  end
  return hex(payload)
end

-- Adds what all boards have alike, after the header's own fields.
local function finish(message, payload, pinfo, tree)
  tree:add(fields.version, message.version):set_generated()
  if payload then
    tree:add(fields.payload, payload)
  end
  local text = dissect_payload(payload, tree, message)
  pinfo.cols.protocol = "TinyOS"
  pinfo.cols.src = tostring(message.sender or message.source or "")
  pinfo.cols.dst = message.destination == BROADCAST and "Broadcast" or tostring(message.destination)
  pinfo.cols.info = string.format("type %d: %s", message.type, text)
end

-- MICA and MICA2: a header, the payload and the CRC.
function tinyos.dissector(buffer, pinfo, root)
  local size = buffer:len() - CRC_BYTES
  for _, header in ipairs(HEADERS) do
    if size >= header.size and size == header.size + buffer(header.length, 1):uint() then
      local tree = root:add(tinyos, buffer())
      local message = { version = header.version, sender = add_sender(tree, fields.sender) }
      for _, name in ipairs({ "destination", "source", "type", "group", "length" }) do
        if header[name] then
          local range = buffer(header[name], (name == "destination" or name == "source") and 2 or 1)
          message[name] = header.is_little_endian and range:le_uint() or range:uint()
          tree:add(fields[name], range, message[name])
        end
      end
      finish(message, rest(buffer(0, size), header.size), pinfo, tree)
      tree:add_le(fields.crc, buffer(size, CRC_BYTES))
      return buffer:len()
    end
  end
  return 0
end

-- MICAz: the payload of an IEEE 802.15.4 data frame. TinyOS 1.x sends no source, and then a type and a group.
local function dissect_ieee802154(buffer, pinfo, root)
  local message = { destination = value_of(wpan.destination), source = value_of(wpan.source) }
  local type_offset, size
  if not message.destination or buffer:len() == 0 then
    return false
  elseif message.source and tinyos.prefs.t_frames then
    message.version, message.is_t_frame, type_offset, size = "2.x", true, 0, 1
  elseif buffer:len() < 2 then
    return false
  elseif message.source and buffer(0, 1):uint() == TINYOS_NETWORK then
    message.version, type_offset, size = "2.x", 1, 2
  elseif value_of(wpan.source_mode) == 0 and (sending_mote() or buffer(1, 1):uint() == TINYOS_1_GROUP) then
    message.version, type_offset, size = "1.x", 0, 2
  else
    return false
  end
  local tree = root:add(tinyos, buffer())
  message.sender, message.type = add_sender(tree, fields.sender), buffer(type_offset, 1):uint()
  tree:add(fields.destination, message.destination):set_generated()
  if message.source then
    tree:add(fields.source, message.source):set_generated()
  end
  tree:add(fields.type, buffer(type_offset, 1))
  if message.version == "1.x" then
    tree:add(fields.group, buffer(1, 1))
  else
    tree:add(fields.group, value_of(wpan.group) or 0):set_generated()
  end
  tree:add(fields.length, buffer:len() - size):set_generated()
  finish(message, rest(buffer(), size), pinfo, tree)
  return true
end

-- A MICA answers a message with a run of 55, and a MICA2 with AB BA 83.
local function is_acknowledgement(bytes)
  return bytes:match("^5555[5]*$") or bytes:match("abba83") and #bytes <= 32
end

function unknown.dissector(buffer, pinfo, root)
  local tree = root:add(unknown, buffer())
  local sender, bytes = add_sender(tree, frame_fields.sender), buffer():bytes():tohex(true)
  tree:add(frame_fields.bytes, buffer())
  pinfo.cols.protocol = "Frame"
  pinfo.cols.src = tostring(sender or "")
  pinfo.cols.info = is_acknowledgement(bytes) and "acknowledgement" or buffer:len() .. " bytes: " .. hex(buffer())
  return buffer:len()
end

local link_types, encapsulations = DissectorTable.get("wtap_encap"), wtap_encaps or wtap
link_types:add(encapsulations.USER0, tinyos)
link_types:add(encapsulations.USER1, unknown)
tinyos:register_heuristic("wpan", dissect_ieee802154)
