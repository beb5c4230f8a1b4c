"""No elevation file reaches an address: here, that of a listener on loopback."""

import os
import socket
import threading
from contextlib import suppress

import pytest

from hoverlink_protocol import Invalid
from tests.maps.terrain.maps import HILL, opened, rasterio, told, write, zipped


@pytest.fixture
def listener(monkeypatch):
    """Its address, and a list that grows with each caller."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "*")  # the worst case: curl then ignores the proxy that is set
    calls = []

    def hang_up():
        with suppress(OSError):
            while True:
                with server.accept()[0]:
                    calls.append(True)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=hang_up, daemon=True).start()
        yield f"http://127.0.0.1:{server.getsockname()[1]}/a.tif", calls
        server.shutdown(socket.SHUT_RDWR)


def mosaic(source):
    return f"""<VRTDataset rasterXSize="101" rasterYSize="101"><SRS>EPSG:4326</SRS>
      <GeoTransform>8.4, 0.002, 0, 46.6, 0, -0.002</GeoTransform>
      <Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI></Metadata>
      <VRTRasterBand dataType="Float32" band="1"><SimpleSource>
        <SourceFilename relativeToVRT="1">{source}</SourceFilename>
      </SimpleSource></VRTRasterBand></VRTDataset>"""


def warped(url):
    return f"""<VRTDataset rasterXSize="101" rasterYSize="101" subClass="VRTWarpedDataset">
      <VRTRasterBand dataType="Float32" band="1" subClass="VRTWarpedRasterBand"/>
      <GDALWarpOptions><SourceDataset>{url}</SourceDataset></GDALWarpOptions></VRTDataset>"""


def service(url):
    return f"<GDAL_WMTS><GetCapabilitiesUrl>{url}</GetCapabilitiesUrl></GDAL_WMTS>"


def wms(url):
    return f"""<GDAL_WMS>
      <Service name="WMS"><ServerUrl>{url}</ServerUrl><Layers>a</Layers></Service>
      <DataWindow><SizeX>99</SizeX><SizeY>99</SizeY></DataWindow><BandsCount>1</BandsCount>
      </GDAL_WMS>"""


def ermapper(source):
    return f"""DatasetHeader Begin\nDataSetType = Translated\nDataFile = "{source}"
      RasterInfo Begin\nCellType = IEEE4ByteReal\nNrOfLines = 9\nNrOfCellsPerLine = 9\nNrOfBands = 1
      RasterInfo End\nDatasetHeader End\n"""


def overviews(url):
    item = f'<MDI key="OVERVIEW_FILE">{url}</MDI>'
    return f'<PAMDataset><Metadata domain="OVERVIEWS">{item}</Metadata></PAMDataset>'


TRAPS = {
    "a mosaic": lambda url: {"b.vrt": mosaic(f"/vsicurl/{url}")},
    "a plain address": lambda url: {"b.vrt": mosaic(url)},
    "a warped one": lambda url: {"b.vrt": warped(url)},
    "one in another": lambda url: {"b.vrt": mosaic("c.vrt"), "c.vrt": mosaic(url)},
    "a disguised source": lambda url: {"b.vrt": mosaic("c.img"), "c.img": service(url)},
    "a service": lambda url: {"b.xml": wms(url), "c.xml": service(url)},
    "a disguised service": lambda url: {"b.tif": wms(url), "c.asc": service(url)},
    "a header": lambda url: {"b.ers": ermapper("c.xml"), "c.xml": service(url)},
    "a mask": lambda url: {"a.tif.msk": warped(url)},
    "overviews": lambda url: {"A.TIF.OVR": service(url)},
    "overviews elsewhere": lambda url: {"a.tif.aux.xml": overviews(url)},
}


def test_gdal_left_to_itself_calls_the_listener(tmp_path, listener):
    url, calls = listener
    (tmp_path / "b.vrt").write_text(warped(url))
    with pytest.raises(rasterio.RasterioIOError):
        rasterio.open(tmp_path / "b.vrt")
    assert calls


@pytest.mark.parametrize("trap", TRAPS)
def test_no_file_opens_an_address_or_is_passed_over_in_silence(tmp_path, listener, trap):
    url, calls = listener
    folder, texts = tmp_path / "map", TRAPS[trap](url)
    write(folder / "a.tif", *HILL.grid())
    for name, text in texts.items():
        (folder / name).write_text(text)
    (tmp_path / "a.zip").write_bytes(zipped({p.name: p.read_bytes() for p in folder.iterdir()}))
    for given in (folder, tmp_path / "a.zip"):
        try:
            said = told(opened(given), robot=HILL.place())
        except Invalid as refusal:
            said = f"refused {refusal}"
        assert said.startswith(f"refused {given}") or all(n in said for n in (*texts, "580.0 m"))
    for name in texts:
        with pytest.raises(Invalid, match=name):
            opened(folder / name)
    assert not calls
