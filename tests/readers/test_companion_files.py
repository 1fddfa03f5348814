"""The files that a mesh draws on."""

import pytest
from mesh_samples import write, write_with_meshio

from tdt_fem.readers.meshes.formats import companion_files


def test_includes_are_followed_however_they_are_written(tmp_path):
    (tmp_path / "sub").mkdir()
    deck = '** *Include, input=no.inp\n*INCL,\n INP="sub\\b c.inp"\n*Node, input=nodes.txt\n'
    write(
        tmp_path / "sub/b c.inp", "*include,input=sub/d.inp\n*Include, input=e.inp".encode("utf-16")
    )
    names = ["sub/b c.inp", "sub/d.inp", "sub/e.inp", "nodes.txt"]
    for name in names[1:]:
        write(tmp_path / name, "1, 0, 0")
    assert companion_files(write(tmp_path / "a.INP", deck)) == [tmp_path / name for name in names]


@pytest.mark.parametrize("form", ["HDF", "Binary", "XML"])
def test_xdmf_data(tmp_path, form):
    path = write_with_meshio(tmp_path / "a.xdmf", data_format=form)
    assert sorted(companion_files(path)) == sorted(set(tmp_path.iterdir()) - {path})


@pytest.mark.parametrize(
    ("name", "content", "others"),
    [
        ("a.inp", "*Include, input=a.inp", []),
        ("a.inp", "*Include", []),
        ("a.inp", "*Include, input=gone.inp", ["gone.inp"]),
        ("a.inp", b"\0\0\0", []),
        ("a.xdmf", "<Xdmf", []),
        ("a.msh", "", []),
    ],
)
def test_a_broken_file_raises_nothing(tmp_path, name, content, others):
    assert companion_files(tmp_path / name) == []
    assert [file.name for file in companion_files(write(tmp_path / name, content))] == others
