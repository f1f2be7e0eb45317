using static Greylist.Tests.Differential.Behaviours;

namespace Greylist.Tests.Differential;

/// <summary>The same comparison, for what Exim takes otherwise than Postfix.</summary>
[Trait("Speed", "Slow")]
public class EximDifferenceTests
{
    [FactNeeding(Needs.Root, UnpackedServer.EximHeavy)]
    public async Task What_Exim_alone_accepts_arrives_through_us_and_what_it_refuses_is_refused()
    {
        using var exim = new UnpackedServer();
        var alone = Ports.Next();
        await exim.RunExim(UnpackedServer.EximHeavy, $$$"""
            local_interfaces = 127.0.0.1.{{{exim.Port}}} : 127.0.0.1.{{{alone}}}
            hosts_proxy = ${if eq{$received_port}{{{{exim.Port}}}}{127.0.0.1}}
            tls_advertise_hosts =
            message_id_header_text =
            """);
        using var site = await new Site(alone, () => exim.Delivered).Run("--backend", $"127.0.0.1:{exim.Port}");
        Behaviour[] behaviours =
        [
            Plain,
            new("a display name") { Mail = "MAIL FROM: Alert Service <{from}> SIZE=100" },
            new("a comment") { Mail = "MAIL FROM:{from} (Cron Daemon)" },
            new("a display name in brackets") { Mail = "MAIL FROM:<Alert Service <{from}>>" },
            new("a recipient behind what looks like another") { Rcpt = "RCPT TO:postmaster <{to}>", Retries = 1 },
            new("an underscore") { Hello = "EHLO odd_name" },
            new("BDAT if offered") { Chunks = true },
            .. BareLineEnds[..1],
        ];

        Assert.Equal(behaviours.Length - 2, await site.Compare(behaviours));
    }
}
