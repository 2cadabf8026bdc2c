"""Take absolute paths out of a text that will be read on other machines."""

import os
import re

_ROOT = re.compile(r"""(?:(?<![^\s'"`(\[{=,:;])|file://)(/|[A-Za-z]:[\\/]+|\\\\+)(?=[^\s\\/])""")
_FOLDER = re.compile(r"([^\\/\n]+)[\\/]+")
_PLAIN_FOLDER = re.compile(r"""([^\\/\s'"`(),:;]+)[\\/]+""")
_FILE = re.compile(r"[^\\/\s]*\.[A-Za-z]\w*")


def without_absolute_paths(text: str) -> str:
    """The text with each absolute path cut to its last folder and its name, as in `lab/domain.py`.

    The folder goes too if it is the home folder, or lies in the root. A path is one that begins with a folder
    of this machine, or ends in a file's suffix, so that a name such as `/robot/arm` stays.
    """
    if "/" not in text and "\\" not in text:
        return text
    parts, position = [], 0
    while root := _ROOT.search(text, position):
        start, end, folders = root.start(1), root.end(), []
        # Only the file system can tell whether a space is part of a folder's name.
        while (folder := _FOLDER.match(text, end)) and os.path.isdir(text[start : folder.end()]):
            folders.append(folder[1])
            end = folder.end()
        is_here = bool(folders)
        while folder := _PLAIN_FOLDER.match(text, end):
            folders.append(folder[1])
            end = folder.end()
        if is_here or _FILE.match(text, end):
            is_bare = len(folders) < 2 or os.path.normpath(text[start:end]) == os.path.expanduser("~")
            parts += [text[position : root.start()], "" if is_bare else f"{folders[-1]}/"]
        else:
            parts.append(text[position:end])
        position = end
    return "".join([*parts, text[position:]])
