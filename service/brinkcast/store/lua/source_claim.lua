#!lua
-- Record a source as the origin of some series, except those that another source gives.
-- Returns, for each, that other origin or else false, and the labels that it has so far.
local origins, labels = unpack(KEYS)
expect_type('hash', origins, labels)
local is_rival = {}
for _, origin in ipairs(args.rivals) do is_rival[origin] = true end

local found, room = {}, args.max_series - call('HLEN', origins)
for i, name in ipairs(args.names) do
  local origin = call('HGET', origins, name)
  if origin ~= args.origin and not is_rival[origin] and (origin or room > 0) then
    room = room - call('HSET', origins, name, args.origin)
  end
  found[i] = {is_rival[origin] and origin or false, call('HGET', labels, name)}
end
return {found, args.max_series - call('HLEN', labels)}
