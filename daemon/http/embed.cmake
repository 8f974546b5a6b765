# Run as a script: writes the FILES as the C table that assets.h declares, to OUTPUT.

set(type.html "text/html; charset=utf-8")
set(type.css "text/css; charset=utf-8")
set(type.js "text/javascript; charset=utf-8")
set(type.svg "image/svg+xml")

foreach(file ${FILES})
  get_filename_component(name ${file} NAME)
  get_filename_component(extension ${file} LAST_EXT)
  string(MAKE_C_IDENTIFIER ${name} symbol)
  file(READ ${file} bytes HEX)
  string(REGEX REPLACE "(..)" "0x\\1," bytes "${bytes}")
  string(APPEND arrays "static const unsigned char ${symbol}[] = {${bytes}};\n")
  string(REPLACE "index.html" "" name ${name})
  string(APPEND rows "  {\"/${name}\", \"${type${extension}}\", ${symbol}, sizeof ${symbol}},\n")
endforeach()
file(WRITE ${OUTPUT}
  "#include \"daemon/http/assets.h\"\n${arrays}const vinsd_asset vinsd_assets[] = {\n${rows}  {0}};\n")
