namespace Greylist.Tests.Monitoring.Explain;

public class EarlyTalkerTests
{
    [Fact]
    public async Task Explain_promises_an_early_talker_no_pass_and_its_remedy_works()
    {
        using var backend = new MockBackend();
        await using var daemon = await new TestDaemon().Run("--backend", backend.Endpoint, "--stutter", "1");
        for (var attempt = 0; attempt < 2; attempt++)
        {
            Assert.Equal(Sender.Greylisted, await daemon.AdvanceUntil(TalkEarly(), TimeSpan.FromSeconds(1)));
            daemon.Time.Advance(TestDaemon.PassTime);

            foreach (var text in (string[])
                [await daemon.Text("explain", "127.0.1.1", Sender.From, Sender.To), await daemon.Text("explain", "127.0.1.1")])
            {
                Assert.Contains("rule=early-talker", text);
                Assert.Contains("spoke before the greeting had ended", text);
                Assert.Contains("greylist db -a 127.0.1.1", text);
                Assert.DoesNotContain("Retry passes", text);
            }
        }

        await daemon.Text("db", "-a", "127.0.1.1");
        await Wait.Until(
            async () => (await daemon.Text("explain", "127.0.1.1")).Contains("rule=white", StringComparison.Ordinal));
        Assert.StartsWith("250", await TalkEarly());

        async Task<string> TalkEarly()
        {
            using var sender = await daemon.Connect("127.0.1.1");
            await sender.Send("EHLO mx.example.com\r\n");
            await sender.Read();
            await sender.Read();
            return await sender.Mail();
        }
    }
}
