"""Bytes to text, in whatever encoding a table was saved."""

import re

import charset_normalizer


def decode(content: bytes) -> str:
    if content.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        return content.decode("utf-32")
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        return content.decode("utf-16")
    if content.count(0) > len(content) / 8:
        return content.decode("utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be")
    text = content.decode("utf-8-sig", "replace")
    # Legacy text is seldom valid UTF-8 by accident, so a few faults among many letters are stray bytes.
    if 3 * text.count("\ufffd") <= len(re.findall(r"[^\x00-\x7f\ufffd]", text)):
        return text
    western = content.decode("cp1252", "replace")
    # Detection is unsure on short text, so it only decides where the commonest code page gives nonsense.
    nonsense = r"[^\x00-\x7f]{3}|\ufffd|[a-z][ŠŽŸƒ†‡ˆ‰‹›˜™¹³¿¡£¥§][a-z]"
    if not re.search(nonsense, western):
        return western
    pages = ["cp1252", "cp1250", "cp1251", "cp1253", "mac_roman", "cp932", "gb18030", "cp949"]
    detected = charset_normalizer.from_bytes(content, cp_isolation=pages).best()
    # It gives up on a few words of Cyrillic, which are runs of bytes from the top quarter.
    fallback = "cp1251" if re.search(rb"[\xc0-\xff]{3}", content) else "latin-1"
    return str(detected or content.decode(fallback, "replace"))
