"""Tables of samples."""


def write(path, header, rows):
    path.write_text("\n".join(",".join(map(str, row)) for row in [header.split(), *rows]))
    return path
