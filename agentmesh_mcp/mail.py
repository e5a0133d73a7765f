"""E-mail through the operator's SMTP server."""

import asyncio
from collections.abc import Sequence

from agentmesh_mcp.errors import InvalidRequest, Unavailable
from agentmesh_mcp.settings.sections import Mail


class Mailer:
    def __init__(self, settings: Mail) -> None:
        self._settings = settings

    async def send(self, to: Sequence[str], subject: str, text: str) -> list[str]:
        """Returns the addresses refused, if others were taken. Unavailable means that trying again may help."""
        return await asyncio.to_thread(self._send, to, subject, text)

    def _send(self, to: Sequence[str], subject: str, text: str) -> list[str]:
        import smtplib
        import ssl
        from email.message import EmailMessage
        from email.utils import formatdate, make_msgid

        settings, message = self._settings, EmailMessage()
        if not settings.host:
            raise InvalidRequest("services.mail.host is not set.")
        message["From"], message["To"], message["Subject"] = settings.sender, ", ".join(to), subject
        message["Date"], message["Message-ID"] = formatdate(), make_msgid(domain=settings.sender.partition("@")[2])
        message.set_content(text)
        place = settings.host, settings.port, settings.sender.partition("@")[2]
        try:
            with (
                smtplib.SMTP_SSL(*place, timeout=settings.timeout_s, context=ssl.create_default_context())
                if settings.tls == "implicit"
                else smtplib.SMTP(*place, timeout=settings.timeout_s)
            ) as server:
                if settings.tls == "starttls":
                    server.starttls(context=ssl.create_default_context())
                if settings.user:
                    server.login(settings.user, settings.password)
                return list(server.send_message(message))
        except (OSError, UnicodeError) as error:
            raise Unavailable(f"The mail server did not take the message ({type(error).__name__}).") from None
