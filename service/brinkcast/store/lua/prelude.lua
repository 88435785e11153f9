-- Put before every script.
local args = cmsgpack.unpack(ARGV[1])
local call = redis.call

local function now_ms()
  local time = call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

local function fail(text)
  error(redis.error_reply('BRINKCAST ' .. text))
end

-- A script that fails is not rolled back, so it checks its keys before its first write.
local function expect_type(kind, ...)
  for _, key in ipairs({...}) do
    local found = call('TYPE', key).ok
    if found ~= kind and found ~= 'none' then
      fail(('key %q is a %s and must be a %s; rename or delete it'):format(key, found, kind))
    end
  end
end

-- The last id that a stream gave out, how many entries it ever got, and how many it has.
local function stream_extent(key)
  if call('EXISTS', key) == 0 then return '0-0', 0, 0 end
  local reply, info = call('XINFO', 'STREAM', key), {}
  for i = 1, #reply, 2 do info[reply[i]] = reply[i + 1] end
  return info['last-generated-id'], info['entries-added'], info['length']
end

-- Ids have up to 20 digits a side, which is more than a Lua number holds.
local function id_before(a, b)
  local function padded(id)
    return (id:gsub('%d+', function(digits) return ('0'):rep(20 - #digits) .. digits end))
  end
  return padded(a) < padded(b)
end
