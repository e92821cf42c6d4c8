from landloom.io.files import File
from tests.support import Files, serving


def test_a_server_that_tells_no_size():
    class Secretive(Files):
        def do_HEAD(self):
            self.answer(405)

        def do_GET(self):
            if "Range" in self.headers:
                return self.answer(206, b"a", Content_Range="bytes 0-0/*")
            return self.answer(200, b"abcde")

    with serving(Secretive) as url:
        assert File(f"{url}/a.tif").stamped().stamp == "5-"
