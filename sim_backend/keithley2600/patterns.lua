-- string.find, gfind and gsub, written in Lua so that the instruction limit can end a slow pattern.
-- The library's own matcher runs in C, where no hook interrupts it. Here it only tests single characters.
local find, sub, gsub = string.find, string.sub, string.gsub

-- Where the single-character class that starts at `p` ends.
local function class_end(pattern, p)
  local first = sub(pattern, p, p)
  if first == "%" then
    if p == #pattern then error("malformed pattern (ends with '%')", 0) end
    return p + 1
  end
  if first ~= "[" then return p end
  p = p + (sub(pattern, p + 1, p + 1) == "^" and 2 or 1)
  repeat
    if p > #pattern then error("malformed pattern (missing ']')", 0) end
    p = p + (sub(pattern, p, p) == "%" and 2 or 1)
  until sub(pattern, p, p) == "]"
  return p
end

local function fits(text, at, class)
  local character = sub(text, at, at)
  if #class == 1 then return character ~= "" and (class == "." or class == character) end
  return find(character, class) ~= nil
end

local function balanced(text, at, open, close)
  if sub(text, at, at) ~= open then return nil end
  local depth = 1
  for index = at + 1, #text do
    local character = sub(text, index, index)
    if character == close then depth = depth - 1 elseif character == open then depth = depth + 1 end
    if depth == 0 then return index + 1 end
  end
end

-- The position after a match of the pattern from `p` at `at`, or nil. A capture is {start, stop}.
local function match(text, at, pattern, p, captures)
  if p > #pattern then return at end
  local first, second = sub(pattern, p, p), sub(pattern, p + 1, p + 1)
  if first == "(" then
    captures[#captures + 1] = {at, position = second == ")"}
    local stop = match(text, at, pattern, p + 1, captures)
    if not stop then captures[#captures] = nil end
    return stop
  elseif first == ")" then
    local index = #captures
    while index > 0 and captures[index][2] do index = index - 1 end
    if index == 0 then error("invalid pattern capture", 0) end
    captures[index][2] = at
    local stop = match(text, at, pattern, p + 1, captures)
    if not stop then captures[index][2] = nil end
    return stop
  elseif first == "$" and p == #pattern then
    return at == #text + 1 and at or nil
  elseif first == "%" and second == "b" then
    local stop = balanced(text, at, sub(pattern, p + 2, p + 2), sub(pattern, p + 3, p + 3))
    return stop and match(text, stop, pattern, p + 4, captures)
  elseif first == "%" and tonumber(second) then
    local capture = captures[tonumber(second)]
    if not (capture and capture[2]) then error("invalid capture index", 0) end
    local earlier = sub(text, capture[1], capture[2] - 1)
    if sub(text, at, at + #earlier - 1) ~= earlier then return nil end
    return match(text, at + #earlier, pattern, p + 2, captures)
  end
  local last = class_end(pattern, p)
  local class, quantifier = sub(pattern, p, last), sub(pattern, last + 1, last + 1)
  if quantifier == "-" then
    while true do
      local stop = match(text, at, pattern, last + 2, captures)
      if stop or not fits(text, at, class) then return stop end
      at = at + 1
    end
  elseif quantifier == "*" or quantifier == "+" or quantifier == "?" then
    local count = 0
    while (quantifier ~= "?" or count == 0) and fits(text, at + count, class) do count = count + 1 end
    for taken = count, quantifier == "+" and 1 or 0, -1 do
      local stop = match(text, at + taken, pattern, last + 2, captures)
      if stop then return stop end
    end
    return nil
  end
  if not fits(text, at, class) then return nil end
  return match(text, at + 1, pattern, last + 1, captures)
end

-- The first match from `from` on: its start, its end, and its captures.
local function search(text, pattern, from)
  local anchored = sub(pattern, 1, 1) == "^"
  for start = from, anchored and from or #text + 1 do
    local captures = {}
    local stop = match(text, start, pattern, anchored and 2 or 1, captures)
    if stop then
      for index, capture in ipairs(captures) do
        if not capture[2] then error("unfinished capture", 0) end
        captures[index] = capture.position and capture[1] or sub(text, capture[1], capture[2] - 1)
      end
      return start, stop - 1, captures
    end
  end
end

local patterns = {}

function patterns.find(text, pattern, from, plain)
  text, pattern, from = sub(text, 1), sub(pattern, 1), from or 1
  from = math.min(math.max(from < 0 and #text + from + 1 or from, 1), #text + 1)
  local start, stop, captures = search(text, plain and gsub(pattern, "%W", "%%%0") or pattern, from)
  if not start then return nil end
  return start, stop, table.unpack(captures)
end

function patterns.gfind(text, pattern)
  local from = 1
  text, pattern = sub(text, 1), gsub(pattern, "^%^", "%%^")
  return function()
    local start, stop, captures = search(text, pattern, from)
    if not start then return nil end
    from = math.max(stop, start) + 1
    if #captures == 0 then return sub(text, start, stop) end
    return table.unpack(captures)
  end
end

function patterns.gsub(text, pattern, replacement, most)
  text, pattern = sub(text, 1), sub(pattern, 1)
  if sub(pattern, 1, 1) == "^" then most = math.min(most or 1, 1) end
  local pieces, count, copied, from = {}, 0, 0, 1
  while count < (most or math.huge) do
    local start, stop, captures = search(text, pattern, from)
    if not start then break end
    local whole, new = sub(text, start, stop), nil
    if #captures == 0 then captures[1] = whole end
    if type(replacement) == "function" then
      new = replacement(table.unpack(captures)) or ""
    else
      new = gsub(replacement, "%%(.)", function(mark)
        return mark == "0" and whole or captures[tonumber(mark)] or mark
      end)
    end
    pieces[#pieces + 1] = sub(text, copied + 1, start - 1) .. new
    count, copied, from = count + 1, stop, math.max(stop, start) + 1
  end
  return table.concat(pieces) .. sub(text, copied + 1), count
end

return patterns
