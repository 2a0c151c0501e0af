# Sourced by run, test and lint. Keeps .venv in step with pyproject.toml and constraints.txt.
root=$(CDPATH='' cd -- "$(dirname -- "$0")/.." && pwd)
venv=${MFCAST_VENV:-$root/.venv}

find_python() {
    for candidate in ${PYTHON:-python3 python3.13 python3.12 python3.11 python}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "error: mfcast needs Python 3.11 or later; set PYTHON to its path." >&2
    return 1
}

# With the argument "dev", the tools for tests and checks are installed too.
ensure_venv() {
    stamp=$venv/installed-${1:-run}
    wanted=$({ echo "$root"; cat "$root/pyproject.toml" "$root/constraints.txt"; } | cksum)
    [ -x "$venv/bin/python" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ] && return
    echo "Installing pinned packages into $venv; later runs skip this step." >&2
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python)
        "$python" -m venv "$venv" >&2
    fi
    (cd "$root" && "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
        --constraint constraints.txt --editable ".${1:+[$1]}" </dev/null >&2)
    echo "$wanted" >"$stamp"
}
