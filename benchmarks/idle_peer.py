"""A pysip2 server whose handlers do nothing: each returns a short reply that was built beforehand."""

import anyio
import pysip2
from devices import STAMP

_COUNTS = {name: "0000" for name in pysip2.PatronInformationResponse.__struct_fields__ if "_count" in name}
_REPLIES = {
    pysip2.LOGIN: pysip2.LoginResponse(ok="1"),
    pysip2.ITEM_INFORMATION: pysip2.ItemInformationResponse(
        circulation_status="03",
        security_marker="02",
        fee_type="01",
        transaction_date=STAMP,
        item_identifier="i1",
        title_identifier="Emma",
        permanent_location="B1",
    ),
    pysip2.PATRON_INFORMATION: pysip2.PatronInformationResponse(
        patron_status=" " * 14,
        language="000",
        transaction_date=STAMP,
        institution_id="CONS",
        patron_identifier="p1",
        personal_name="Jo Reader",
        valid_patron="Y",
        **_COUNTS,
    ),
}


async def main() -> None:
    server = pysip2.SIP2Server()
    for route, reply in _REPLIES.items():

        async def answer(request: object, context: object, reply: object = reply) -> object:
            return reply

        server.route(route)(answer)
    async with server.start("127.0.0.1", 0) as port:
        print(port, flush=True)
        await anyio.sleep_forever()


if __name__ == "__main__":
    anyio.run(main)
