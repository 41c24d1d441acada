"""Mastodon and Bluesky as their source code has them, for the loopback web.

Mastodon: app/controllers/api/v1/accounts/ and config/initializers/rack_attack.rb.
Bluesky: lexicons/app/bsky/ and packages/xrpc-server/src/rate-limiter.ts in the atproto repository.
"""

import time
from datetime import UTC, datetime

from aiohttp import web

WINDOW_SECONDS = 300


def story(number):
    return f"https://blog{number}.zqnews.example/story"


class Service:
    """The stranger `ann` follows accounts 1 to `follows`. Each has posted one link."""

    def __init__(self, lab, follows):
        self.follows = list(range(follows, 0, -1))
        self.remaining = 300
        self.failure = None  # a status for every answer
        self.gone = set()
        self.extra_posts = []
        self.calls = []
        self.posts_asked = []
        lab.route(self.host, self._handle)
        self._page = lab.fallback

    async def _handle(self, request):
        if not request.path.startswith(("/api/", "/xrpc/")):
            return await self._page(request)
        self.calls.append(request.path_qs)
        self.remaining -= 1
        status = 429 if self.remaining < 0 else self.failure
        response = self.error(status) if status else self.answer(request)
        response.headers.update(self.limit_headers(max(self.remaining, 0)))
        return response

    def error(self, status):
        return web.json_response({"error": "No"}, status=status)


class MastodonServer(Service):
    host, entry, page = "social.example", "@ann@social.example", "https://social.example/@ann"

    def handle(self, number):
        return f"user{number}@{'far.example' if number % 2 else self.host}"

    def account(self, number):
        return {"id": str(number), "acct": self.handle(number).removesuffix(f"@{self.host}")}

    def post(self, number, url, text="Worth reading", *, card=True, marked=False, repost_of=None):
        if repost_of:
            original = self.post(repost_of, url)
            return {"account": self.account(number), "content": "", "reblog": original}
        tag = f'<a href="https://{self.host}/tags/a" class="mention hashtag" rel="tag">#a</a>'
        return {
            "account": self.account(number),
            "content": f'<p>{tag} {text} <a href="{url}" rel="nofollow">link</a></p>',
            "card": {"url": url, "title": "A story", "description": ""} if card else None,
            "sensitive": marked,
            "spoiler_text": "",
            "reblog": None,
        }

    def limit_headers(self, remaining):
        reset = datetime.fromtimestamp(time.time() + WINDOW_SECONDS, UTC)
        stamp = reset.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        return {"X-RateLimit-Remaining": str(remaining), "X-RateLimit-Reset": stamp}

    def answer(self, request):
        match request.path.removeprefix("/api/v1/accounts/").split("/"):
            case ["lookup"] if request.query["acct"] == "ann":
                return web.json_response({"id": "9000", "acct": "ann"})
            case ["9000", "following"]:
                return self._following(request)
            case [number, "statuses"]:
                self.posts_asked.append(int(number))
                if int(number) not in self.gone:
                    own = self.post(int(number), story(number))
                    return web.json_response([own, *self.extra_posts])
        return self.error(404)

    def _following(self, request):
        """Paged by the ids of the follows, which are not those of the accounts."""
        limit = min(int(request.query.get("limit", 40)), 80)
        below = int(request.query.get("max_id", 10**9))
        page = [number for number in self.follows if number + 5000 < below][:limit]
        base = f"https://{self.host}{request.path}?limit={limit}"
        links = [f'<{base}&max_id={page[-1] + 5000}>; rel="next"'] if len(page) == limit else []
        links += [f'<{base}&since_id={page[0] + 5000}>; rel="prev"'] if page else []
        headers = {"Link": ", ".join(links)} if links else {}
        return web.json_response([self.account(number) for number in page], headers=headers)


class BlueskyServer(Service):
    host, entry = "public.api.bsky.app", "ann.bsky.social"
    page = "https://bsky.app/profile/ann.bsky.social"

    def handle(self, number):
        return f"user{number}.bsky.social"

    def account(self, number):
        return {"did": f"did:plc:{number}", "handle": self.handle(number), "labels": []}

    def post(self, number, url, text="Worth reading", *, card=True, marked=False, repost_of=None):
        tag = {"$type": "app.bsky.richtext.facet#tag", "tag": "a"}
        link = {"$type": "app.bsky.richtext.facet#link", "uri": url}
        post = {
            "author": self.account(repost_of or number),
            "record": {"text": text, "facets": [{"features": [tag]}, {"features": [link]}]},
            "labels": [{"val": "graphic-media"}] if marked else [],
        }
        if card:
            post["embed"] = {"external": {"uri": url, "title": "A story", "description": ""}}
        return {"post": post}

    def limit_headers(self, remaining):
        reset = int(time.time() + WINDOW_SECONDS)
        return {"RateLimit-Remaining": str(remaining), "RateLimit-Reset": str(reset)}

    def answer(self, request):
        actor, limit = request.query["actor"], int(request.query.get("limit", 50))
        match request.path.removeprefix("/xrpc/app.bsky.") if limit <= 100 else "invalid":
            case "actor.getProfile" if actor == self.entry:
                return web.json_response({"did": "did:plc:9000", "handle": actor})
            case "graph.getFollows" if actor == "did:plc:9000":
                start = int(request.query.get("cursor", "at:0").removeprefix("at:"))
                page = [self.account(number) for number in self.follows[start : start + limit]]
                more = {"cursor": f"at:{start + limit}"} if len(page) == limit else {}
                return web.json_response({"subject": self.account(9000), "follows": page} | more)
            case "feed.getAuthorFeed":
                number = int(actor.removeprefix("did:plc:"))
                self.posts_asked.append(number)
                if number not in self.gone:
                    own = self.post(number, story(number))
                    return web.json_response({"feed": [own, *self.extra_posts], "cursor": "old"})
        return self.error(400)
