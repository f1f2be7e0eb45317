using Greylist.Proxy.Smtp;
using Greylist.Tests.Proxy.Tls;

namespace Greylist.Tests.Proxy.Smtp;

public class ExtensionTests
{
    [Fact]
    public void What_all_backends_offer_and_we_can_carry_is_offered_with_the_strictest_limits() => Assert.Equal(
        ["SIZE 10", "REQUIRETLS", "DELIVERBY 240"],
        Extensions.CommonTo(
        [
            new(["SIZE 20", "requiretls", "DELIVERBY 240", "RRVS", "CHUNKING", "PRDR"]),
            new(["SIZE 10", "REQUIRETLS", "DELIVERBY", "CHUNKING", "PRDR"]),
        ]).Lines);

    [Fact]
    public async Task REQUIRETLS_is_offered_only_inside_TLS_and_such_mail_waits_and_keeps_its_parameter()
    {
        using var scratch = new Scratch();
        using var backend = new MockBackend { Extensions = ["REQUIRETLS"] };
        await using var mx = await TestDaemon.Start(backend, TestCertificate.For().Write(scratch));

        foreach (var reply in (string[])[Sender.Greylisted, "250 backend agrees"])
        {
            using var sender = await mx.Greeted("127.20.0.1");
            Assert.DoesNotContain("REQUIRETLS", await sender.Ask("EHLO mx.example.com"));
            await sender.Secure();
            Assert.Contains("REQUIRETLS", await sender.Ask("EHLO mx.example.com"));
            await sender.Expect("MAIL FROM:<ann@example.com> REQUIRETLS", "250");
            await sender.Expect("RCPT TO:<bob@example.org>", reply);
            mx.Time.Advance(TestDaemon.PassTime);
        }

        Assert.Contains("MAIL FROM:<ann@example.com> REQUIRETLS", Assert.Single(backend.Visits).Commands);
    }
}
