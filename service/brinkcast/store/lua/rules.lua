#!lua flags=allow-oom
-- The rules that the API lists, and whether a change of them still waits for the owner.
-- If none is listed and no change waits, those in force are listed again: their key was lost.
local control, rules = KEYS[1], KEYS[2]
expect_type('stream', control)
expect_type('hash', rules)

local function is_change_waiting()
  local entry = call('XRANGE', control, '-', '+', 'COUNT', 1)[1]
  while entry and entry[2][4] ~= 'rules' do
    entry = call('XRANGE', control, '(' .. entry[1], '+', 'COUNT', 1)[1]
  end
  return entry ~= nil
end

local is_waiting = is_change_waiting()
local is_lost = not is_waiting and #args.in_force > 0 and call('EXISTS', rules) == 0
if is_lost then call('HSET', rules, unpack(args.in_force)) end
return {is_waiting and 1 or 0, is_lost and 1 or 0, call('HVALS', rules)}
