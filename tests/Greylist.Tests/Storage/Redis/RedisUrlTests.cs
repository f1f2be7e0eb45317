using CsCheck;
using Greylist.Storage.Redis;

namespace Greylist.Tests.Storage.Redis;

public sealed class RedisUrlTests
{
    [Theory]
    [InlineData("redis://192.0.2.1", "redis://192.0.2.1:6379", null, null)]
    [InlineData(" REDIS://[2001:db8::1]:7000/2/ ", "redis://[2001:db8::1]:7000/2", null, null)]
    [InlineData("valkeys://:p%40ss@a.example, b.example:7001", "rediss://a.example:6379,b.example:7001", null, "p@ss")]
    [InlineData("redis://ann:p@s/s:#?@localhost/0", "redis://localhost:6379", "ann", "p@s/s:#?")]
    [InlineData("redis://secret@redis_1", "redis://redis_1:6379", null, "secret")]
    [InlineData("redis-sentinel://a.example,b.example/mx/1", "redis+sentinel://a.example:26379,b.example:26379/mx/1", null, null)]
    public void A_URL_is_read_and_shown_without_its_login(string text, string shown, string user, string password)
    {
        var url = RedisUrl.Parse(text);
        Assert.Equal((shown, user, password), ($"{url}", url.User, url.Password));
    }

    [Theory]
    [InlineData("hunter2", "expected a URL")]
    [InlineData("http://:hunter2@192.0.2.1", "must start with")]
    [InlineData("redis://:hunter2", "server 1")]
    [InlineData("redis://a.example,ann:hunter2", "server 2")]
    [InlineData("redis://a.example:0", "server 1")]
    [InlineData("redis://a.example/hunter2", "database number")]
    [InlineData("redis://a.example?password=hunter2", "no options")]
    [InlineData("redis+sentinel://:hunter2@a.example", "name the sentinels' master")]
    public void A_wrong_URL_is_refused_without_being_quoted(string text, string cause)
    {
        var message = Assert.Throws<FormatException>(() => RedisUrl.Parse(text)).Message;
        Assert.Contains(cause, message);
        Assert.DoesNotContain("hunter2", message);
    }

    [Fact]
    public void Any_text_is_refused_or_reads_back_from_how_it_is_shown()
    {
        var pieces =
            Gen.OneOf<string>("a", "b.example", "[::1]", "10.0.0.1", ":", ":1", ",", "/", "/2", "@", "%", "%zz", " ", "[", "é");
        var texts = Gen.Select(
            Gen.OneOf<string>("redis://", "rediss+sentinel://", ""), pieces.Array[0, 6],
            (start, rest) => start + string.Concat(rest));
        var accepted = 0;
        foreach (var text in texts.Cases(5000))
        {
            if (Record.Exception(() => RedisUrl.Parse(text)) is FormatException)
                continue;
            var url = RedisUrl.Parse(text);
            Assert.Equal(url.Servers, RedisUrl.Parse($"{url}").Servers);
            accepted++;
        }
        Assert.InRange(accepted, 100, 4900);
    }
}
