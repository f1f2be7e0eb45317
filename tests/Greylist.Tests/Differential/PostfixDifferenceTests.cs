using static Greylist.Tests.Differential.Behaviours;

namespace Greylist.Tests.Differential;

/// <summary>What Postfix alone accepts arrives through us, and is the same message. What it refuses is still refused.</summary>
[Trait("Speed", "Slow")]
public class PostfixDifferenceTests(PostfixSites sites) : IClassFixture<PostfixSites>
{
    private const string Elsewhere = "RCPT TO:<eve@example.net>";

    [FactNeeding(Needs.Root, "postfix")]
    public async Task Spellings_of_the_envelope_and_of_HELO()
    {
        var site = await sites.Get("usual");

        Assert.InRange(await site.Compare([.. Senders, .. Recipients, .. Hellos]), 40, 60);
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task Generated_spellings()
    {
        var count = int.TryParse(Environment.GetEnvironmentVariable("GREYLIST_SPELLINGS"), out var more) ? more : 60;

        Assert.InRange(await (await sites.Get("usual")).Compare(Generated(count)), count / 4, count * 9 / 10);
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task Sessions_and_messages()
    {
        var site = await sites.Get("usual");

        Assert.Equal(Sessions.Length + BareLineEnds.Length, await site.Compare([.. Sessions, .. BareLineEnds]));
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task A_strict_Postfix_stays_strict()
    {
        var site = await sites.Get("strict");
        Behaviour[] accepted = [Plain, new("a lone dot amid bare LFs") { Body = "one\n.\ntwo\r\n.\r\n", Differs = "A lone dot" }];

        Assert.Equal(accepted.Length, await site.Compare([.. accepted, .. Senders[..2]]));
    }

    [FactNeeding(Needs.Root, "postfix")]
    public async Task A_partner_that_logs_in()
    {
        var site = await sites.Get("login");
        var partner = new Behaviour("a login") { LogsIn = true, Rcpt = Elsewhere, Retries = 2 };

        Assert.Equal(3, await site.Compare(
        [
            partner,
            partner with { Name = "a login under TLS", UsesTls = true },
            partner with { Name = "no login", LogsIn = false },
            partner with { Name = "a login in any case", Insists = true, Differs = "AUTH" },
        ]));
        Assert.Matches("to=<eve@example.net> .* rule=first-attempt would=defer", site.Observing.Process.Log);
        Assert.DoesNotContain("not watched", site.Observing.Process.Log);
    }

    [TheoryNeeding(Needs.Root, "postfix")]
    [InlineData("certificate")]
    [InlineData("certificate required")]
    public async Task A_partner_that_shows_a_certificate(string kind)
    {
        var site = await sites.Get(kind);
        var partner = new Behaviour("a certificate") { UsesTls = true, Certificate = PostfixSites.Partner, Retries = 2 };

        Assert.Equal(2, await site.Compare(
        [
            partner,
            partner with { Name = "a certificate, to relay", Rcpt = Elsewhere },
            partner with { Name = "no certificate", Certificate = null },
        ]));
        await site.Observing.Process.Logs("not watched from here on, and relayed untouched: it starts TLS, and the backend asks");
    }
}
