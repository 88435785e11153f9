#!lua flags=allow-oom
-- The key holds the time before which a receiver is to get no request. Taking a turn gives the
-- wait, if there is one; otherwise, and without a turn, the time moves to `pause_ms` from now.
local now = now_ms()
local wait = (tonumber(call('GET', KEYS[1])) or 0) - now
if args.take_turn and wait > 0 then return wait end
if args.pause_ms > math.max(wait, 0) then
  call('SET', KEYS[1], ('%.0f'):format(now + args.pause_ms), 'PX', ('%.0f'):format(args.pause_ms))
end
return 0
