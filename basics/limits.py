"""The most that is read. Each is well above what real files and requests bring; docs/files.md lists them."""

MIB = 2**20
FILE_BYTES = 512 * MIB  # packed or unpacked
STREAMED_BYTES = 4096 * MIB  # executions or VaR scenarios, which are never held whole
WORKBOOK_BYTES = 256 * MIB  # an .xlsx, unpacked
LINES = 3_000_000
STREAMED_LINES = 50_000_000
LINE_LENGTH = 100_000
XML_MARKS = 12_000_000  # tags and attributes
XML_DEPTH = 256  # libxml2's own
HOUSE_FILE_LENGTH = 200_000
PROBLEMS = 10_000
REQUEST_BYTES = 2 * MIB  # but for an upload
